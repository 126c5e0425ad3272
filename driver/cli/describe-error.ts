import { sep } from "node:path";
import { inspect } from "node:util";
import { SourceLines, userFrames } from "../report/source.ts";
import { paint } from "../report/terminal/output.ts";
import { printable } from "../report/text.ts";

const MAX_CAUSES = 5;
const MAX_FRAMES = 6;
const MAX_LINE = 120;

/**
 * What was thrown, for the terminal: the message, the user's own line and stack frames, and the causes.
 * `EMBERLINE_DEBUG` asks for all of it.
 */
export function describeError(thrown: unknown): string {
  if (process.env.EMBERLINE_DEBUG) return printable(inspect(thrown, { depth: MAX_CAUSES }));
  const lines: string[] = [];
  const told: string[] = [];
  const chain = causesOf(thrown);
  // The deepest of the user's frames is the place to look.
  const sites = chain.map((error) => (error instanceof Error ? sitesOf(error) : []));
  const culprit = sites.findLast((list) => list.length > 0)?.[0];
  const shown = new Set<string>();

  for (const [depth, error] of chain.entries()) {
    const [name, message] = nameAndMessage(error);
    const frames = sites[depth].filter((site) => !shown.has(site) && !message.includes(site));
    // A wrapper often quotes its cause, of which only the frames are then news.
    const repeated = told.some((earlier) => earlier.includes(message));
    const title = paint("red", printable(depth > 0 ? `Caused by ${name}`.trimEnd() : name || "Thrown"));
    if (!repeated) lines.push(message === "" ? title : `${title}: ${printable(message)}`);
    else if (frames.length > 0 && lines.length > 1) lines.push(title);
    lines.push(...frames.map((site) => paint("dim", `    at ${printable(site)}`)));
    told.push(message);
    for (const site of sites[depth]) shown.add(site);
    if (error instanceof AggregateError) {
      lines.push(...error.errors.slice(0, MAX_CAUSES).map((inner) => `  - ${printable(String(inner))}`));
    }
  }
  if (culprit) lines.push(...excerpt(culprit));
  return [...shown].reduce((text, site) => text.replaceAll(site, () => nearby(site)), lines.join("\n"));
}

function nameAndMessage(thrown: unknown): [string, string] {
  if (thrown instanceof Error) return [thrown.name, String(thrown.message)];
  return ["", typeof thrown === "string" ? thrown : inspect(thrown)];
}

function nearby(site: string): string {
  const folder = process.cwd() + sep;
  return site.startsWith(folder) ? site.slice(folder.length) : site;
}

function causesOf(thrown: unknown): unknown[] {
  // `await using` wraps the script's own error when disposal fails too.
  if (thrown instanceof Error && thrown.name === "SuppressedError" && "suppressed" in thrown) {
    return causesOf(thrown.suppressed);
  }
  const chain = [thrown];
  for (let last = thrown; last instanceof Error && last.cause !== undefined && chain.length <= MAX_CAUSES; ) {
    last = last.cause;
    chain.push(last);
  }
  return chain;
}

function sitesOf(error: Error): string[] {
  const site = "site" in error && typeof error.site === "string" && error.site !== "" ? [error.site] : [];
  // An error from a worker, or from deep in the engine, names the user's call only in its message.
  const [, named] = / at ((?:\/|[A-Z]:\\).*?:\d+:\d+)/.exec(String(error.message)) ?? [];
  const frames = userFrames(error.stack ?? "");
  return [...new Set([...site, ...(frames.length === 0 && named ? [named] : frames)])].slice(0, MAX_FRAMES);
}

function excerpt(site: string): string[] {
  const found = new SourceLines().at(site);
  if (!found) return [];
  const from = Math.max(0, found.column - MAX_LINE + 20);
  const text = found.text.replaceAll("\t", " ");
  const indent = printable(text.slice(from, Math.max(from, found.column - 1))).length;
  const gutter = String(found.line);
  return [
    "",
    `  ${paint("dim", `${gutter} |`)} ${printable(text.slice(from, from + MAX_LINE))}`,
    `  ${paint("dim", `${" ".repeat(gutter.length)} |`)} ${" ".repeat(indent)}${paint("red", "^")}`,
  ];
}
