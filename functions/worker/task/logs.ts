import { Console } from "node:console";
import type { LogLine } from "../../../core/protocol/task.ts";

const MAX_CHARACTERS = 64 * 1024;

/** Collects what the process prints until the returned function is called, which gives the lines. */
export function captureLogs(): () => LogLine[] {
  const lines: LogLine[] = [];
  let room = MAX_CHARACTERS;
  const record = (stream: LogLine["stream"], chunk: string | Uint8Array): void => {
    if (room > 0) {
      const text = (typeof chunk === "string" ? chunk : Buffer.from(chunk).toString()).slice(0, room);
      const last = lines.at(-1);
      if (last?.stream === stream) last.text += text;
      else lines.push({ stream, text });
    }
    room -= chunk.length;
  };

  const restorers = (["stdout", "stderr"] as const).map((name) => {
    const stream = process[name];
    const write = stream.write;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      record(name, chunk);
      const done = rest.at(-1);
      if (typeof done === "function") process.nextTick(done);
      return true;
    };
    return () => {
      stream.write = write;
    };
  });
  // Lambda's own console writes past the streams.
  const original = globalThis.console;
  globalThis.console = new Console({ stdout: process.stdout, stderr: process.stderr, ignoreErrors: false });

  return () => {
    globalThis.console = original;
    for (const restore of restorers) restore();
    const last = lines.at(-1);
    if (last && room < 0) {
      // The start of a line could pass for a whole one.
      last.text = last.text.includes("\n") ? last.text.slice(0, last.text.lastIndexOf("\n") + 1) : `${last.text}…\n`;
      lines.push({
        stream: "stderr",
        text: `[The rest of this task's output is dropped: over ${MAX_CHARACTERS} characters.]\n`,
      });
    }
    return lines;
  };
}
