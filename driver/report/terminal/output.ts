import { printable } from "../text.ts";

const COLORS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

/** Whether stderr is a terminal whose cursor can be moved. */
export function isTerminal(): boolean {
  return process.stderr.isTTY === true && process.env.TERM !== "dumb";
}

/** Colours text for stderr, if that is a terminal and `NO_COLOR` is not set. */
export function paint(color: keyof typeof COLORS, text: string): string {
  return text !== "" && isTerminal() && !process.env.NO_COLOR ? `\x1b[${COLORS[color]}m${text}\x1b[0m` : text;
}

/** Writes as `console.log` does: a closed pipe, as after `| head`, does not fail the job. */
export function write(name: "stdout" | "stderr", text: string): void {
  const stream = process[name];
  stream.write(text, (error) => {
    if (error && !stream.listeners("error").includes(ignore)) stream.once("error", ignore);
  });
}

function ignore(): void {}

/** Prints one of Emberline's own lines on stderr. Users' text in it must be printable already. */
export function say(line: string): void {
  write("stderr", `${paint("dim", "emberline:")} ${line}\n`);
}

export function sayWarning(message: string): void {
  say(`${paint("yellow", "warning:")} ${printable(message)}`);
}
