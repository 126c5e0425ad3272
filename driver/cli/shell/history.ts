import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export const HISTORY_SIZE = 1000;

/** An empty `EMBERLINE_HISTORY` names no file, which turns history off. */
const historyFile = (): string => process.env.EMBERLINE_HISTORY ?? join(homedir(), ".emberline_history");

/** The lines of earlier sessions, the latest first. */
export function readHistory(): string[] {
  try {
    const lines = readFileSync(historyFile(), "utf8").split("\n").filter(Boolean);
    const kept = lines.slice(-HISTORY_SIZE);
    if (lines.length > 2 * HISTORY_SIZE) writeFileSync(historyFile(), `${kept.join("\n")}\n`);
    return kept.reverse();
  } catch {
    return [];
  }
}

/** Appends, so that shells open at the same time keep each other's lines. */
export function remember(line: string): void {
  try {
    if (line.trim() !== "") appendFileSync(historyFile(), `${line}\n`, { mode: 0o600 });
  } catch {
    // A home that cannot be written costs only the history.
  }
}
