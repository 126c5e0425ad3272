import type { AwsCredentials } from "../storage/store.ts";
import type { Task } from "./task.ts";

/** What the driver sends to a local worker process, which answers with a `TaskReply`. */
export interface LocalRequest {
  task: Task;
  /** The context's AWS options, with credentials resolved. */
  aws: { region?: string; endpoint?: string; credentials?: AwsCredentials };
}

/** What a local worker prints on stderr before it ends itself for passing its memory limit. */
export const OVER_MEMORY_LIMIT = "resident memory is over the limit: out of memory";
