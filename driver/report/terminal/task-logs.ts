import type { JobEvent, LogLine } from "../../scheduler/events.ts";
import { isFailure } from "../job-record.ts";
import { formatCount } from "../text.ts";
import { sayWarning, write } from "./output.ts";

const MAX_CHARACTERS = 250_000;

/**
 * Repeats on the driver what one job's tasks printed. A retried task speaks once: only accepted attempts are heard,
 * and, if the job fails, the last attempt that failed.
 */
export class TaskLogs {
  #room = MAX_CHARACTERS;
  #lastFailure: LogLine[] = [];

  handle(event: JobEvent): void {
    if (event.type === "attempt-ended") {
      if (event.status === "accepted") this.#print(event.logs);
      else if (isFailure(event.status)) this.#lastFailure = event.logs;
    } else if (event.type === "job-ended" && event.status === "failed") {
      // These lines may explain the failure, so they are shown even when other tasks used up the room.
      this.#room = MAX_CHARACTERS;
      this.#print(this.#lastFailure);
    }
  }

  #print(logs: readonly LogLine[]): void {
    if (this.#room < 0) return;
    const unfinished = new Set<LogLine["stream"]>();
    for (const { stream, text } of logs) {
      const shown = text.length <= this.#room ? text : wholeLines(text.slice(0, this.#room));
      this.#room -= text.length;
      if (shown !== "") {
        write(stream, shown);
        if (shown.endsWith("\n")) unfinished.delete(stream);
        else unfinished.add(stream);
      }
      if (this.#room < 0) break;
    }
    for (const stream of unfinished) write(stream, "\n");
    if (this.#room < 0) {
      sayWarning(
        `This job's tasks printed more than ${formatCount(MAX_CHARACTERS)} characters; the rest is not shown. ` +
          "To see every record, use collect() or saveAsTextFile().",
      );
    }
  }
}

function wholeLines(text: string): string {
  return text.slice(0, text.lastIndexOf("\n") + 1);
}
