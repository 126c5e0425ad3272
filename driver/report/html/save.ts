import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Reporter } from "../index.ts";

export async function saveReport(path: string, reporters: readonly Reporter[]): Promise<void> {
  const text = JSON.stringify(reporters.flatMap(({ jobs }) => jobs));
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, `<!doctype html><pre>${text.replace(/&/g, "&amp;").replace(/</g, "&lt;")}</pre>`);
}
