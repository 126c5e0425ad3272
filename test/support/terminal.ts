import { spawn, spawnSync } from "node:child_process";
import { stripVTControlCharacters } from "node:util";
import xterm from "@xterm/headless";
import { TestRunner } from "vitest";

/** Runs a command on a new pseudo-terminal of a given size, and relays between it and this helper's pipes. */
const RELAY = `
import fcntl, os, pty, select, struct, sys, termios
rows, columns, *command = sys.argv[1:]
pid, terminal = pty.fork()
if pid == 0:
    fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("HHHH", int(rows), int(columns), 0, 0))
    os.execvp(command[0], command)
while True:
    source = select.select([terminal, 0], [], [])[0][0]
    try:
        data = os.read(source, 65536)
    except OSError:
        data = b""
    if not data:
        break
    if source == 0:
        os.write(terminal, data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
if source == 0:
    os.close(terminal)
code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
sys.exit(code if code >= 0 else 128 - code)
`;

export interface TerminalOptions {
  cwd?: string;
  /** Added to this process's variables; `undefined` removes one. */
  env?: NodeJS.ProcessEnv;
  columns?: number;
  rows?: number;
}

export interface Terminal {
  /** Sends keys: `\r` is Enter, `\t` Tab, `\x03` Ctrl-C, `\x04` Ctrl-D, `\x1b[A` Up. */
  type(keys: string): void;
  /** Waits for output, without its escape sequences, that comes after the previous match. */
  waitFor(expected: string | RegExp, timeoutMs?: number): Promise<void>;
  /** Everything that was written, with its escape sequences. */
  raw(): string;
  /** What a user would see now, scrollback included. */
  screen(): Promise<string>;
  /** The exit code, or 128 plus the signal. */
  exited: Promise<number>;
  /** Hangs up, if the command still runs. */
  close(): Promise<void>;
}

/**
 * Starts a command on a real pseudo-terminal, made by Python's `pty`, whose output goes to a terminal emulator.
 * Without Python it skips the calling test, except in CI.
 */
export function openTerminal(command: string[], options: TerminalOptions = {}): Terminal {
  if (!process.env.CI && spawnSync("python3", ["-c", "import pty"]).status !== 0) {
    TestRunner.getCurrentTest()?.context.skip("a pseudo-terminal needs Python 3");
  }
  const { cwd, columns = 100, rows = 30 } = options;
  const env = { ...process.env, TERM: "xterm-256color", NO_COLOR: undefined, FORCE_COLOR: undefined, ...options.env };
  const relay = spawn("python3", ["-c", RELAY, String(rows), String(columns), ...command], {
    cwd,
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const emulator = new xterm.Terminal({ cols: columns, rows, scrollback: 10_000, allowProposedApi: true });
  let raw = "";
  let matched = 0;
  relay.stdin.on("error", () => {});
  relay.stdout.setEncoding("utf8").on("data", (text: string) => {
    raw += text;
    emulator.write(text);
  });
  const exited = new Promise<number>((resolve, reject) => {
    relay.on("error", reject).on("close", (code) => resolve(code ?? 1));
  });

  function advanceTo(expected: string | RegExp): boolean {
    const rest = stripVTControlCharacters(raw).slice(matched);
    const found = typeof expected === "string" ? expected : expected.exec(rest)?.[0];
    if (found === undefined || !rest.includes(found)) return false;
    matched += rest.indexOf(found) + found.length;
    return true;
  }

  return {
    exited,
    type: (keys) => void relay.stdin.write(keys),
    raw: () => raw,
    waitFor: (expected, timeoutMs = 60_000) =>
      new Promise((resolve, reject) => {
        const settle = (last: boolean): void => {
          const found = advanceTo(expected);
          if (!found && !last) return;
          clearTimeout(timer);
          relay.stdout.off("data", check);
          if (found) resolve();
          else reject(new Error(`Never saw ${expected} in:\n${stripVTControlCharacters(raw).slice(-3000)}`));
        };
        const check = (): void => settle(false);
        const timer = setTimeout(() => settle(true), timeoutMs);
        relay.stdout.on("data", check);
        exited.then(() => relay.stdout.listeners("data").includes(check) && settle(true), reject);
        check();
      }),
    async screen() {
      await new Promise<void>((resolve) => emulator.write("", resolve));
      const buffer = emulator.buffer.active;
      const lines = Array.from({ length: buffer.length }, (_, row) => buffer.getLine(row));
      const text = lines.map((line) => (line?.isWrapped ? "" : "\n") + line?.translateToString(true)).join("");
      return text.slice(1).trimEnd();
    },
    async close() {
      relay.stdin.end();
      await exited;
    },
  };
}
