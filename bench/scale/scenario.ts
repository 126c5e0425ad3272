import type { ObjectInfo } from "../../core/storage/store.ts";
import { Context, type JobSummary } from "../../driver/index.ts";
import { jobs } from "../jobs.ts";
import { CloudModel, type Rates } from "./cloud-model.ts";
import { MemoryStore } from "./memory-store.ts";
import { VirtualClock } from "./virtual-clock.ts";

export type ScaledJob = "wordcount" | "sort";

export interface Scenario {
  job: ScaledJob;
  rates: Rates;
  /** The size of each input file. */
  files: number[];
  memoryMb: number;
  splitBytes?: number;
  mergeAboveReads: number;
  concurrency: number;
}

const INPUT = "s3://input/";

/** Input files that have a size and no content. */
class StoreWithInput extends MemoryStore {
  readonly #sizes: readonly number[];

  constructor(sizes: readonly number[]) {
    super();
    this.#sizes = sizes;
  }

  override async *list(prefix: string): AsyncIterable<ObjectInfo> {
    yield* super.list(prefix);
    if (prefix !== INPUT) return;
    for (const [index, size] of this.#sizes.entries())
      yield { uri: `${INPUT}${index}.txt`, size, version: "1", modifiedMs: 0 };
  }

  override async read(uri: string): Promise<Uint8Array> {
    this.requests.get++;
    return uri.startsWith(INPUT) ? Buffer.from("plain text\n") : super.read(uri);
  }
}

/** Runs one of the benchmark's jobs through the real planner and scheduler, against the model. */
export async function simulate({
  job,
  rates,
  files,
  memoryMb,
  splitBytes,
  mergeAboveReads,
  concurrency,
}: Scenario): Promise<JobSummary> {
  const clock = new VirtualClock(1);
  const store = new StoreWithInput(files);
  const backend = { executor: new CloudModel(clock, store, rates, memoryMb), store, clock, mergeAboveReads };
  const sc = new Context({ splitBytes, concurrency, progress: false, backend });
  const running = jobs[job](sc as never, { input: INPUT, output: "s3://output/", partitions: 0 }).finally(() =>
    sc.stop(),
  );
  await clock.run(running, 86_400_000);
  return sc.jobs[0];
}

/** What a real run of the job says of it. */
export function ratesOf({ stages }: JobSummary): Rates {
  const [map, reduce] = ["shuffle", "result"].map((kind) => stages.find((stage) => stage.kind === kind)?.metrics);
  if (!map || !reduce) throw new Error("The job must have a shuffle.");
  return {
    mapMsPerByte: map.cpuMs / map.inputBytes,
    shuffledPerByte: map.shuffleWriteBytes / map.inputBytes,
    reduceMsPerByte: reduce.cpuMs / reduce.shuffleReadBytes,
    savedPerByte: reduce.outputBytes / reduce.shuffleReadBytes,
  };
}
