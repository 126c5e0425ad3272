import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

/** Starts the browser that `EMBERLINE_CHROMIUM` names, or else the first Chromium on the PATH. */
export function launchBrowser(): Promise<Browser> {
  const candidates = (process.env.PATH ?? "").split(delimiter).flatMap((bin) => NAMES.map((name) => join(bin, name)));
  const executablePath = process.env.EMBERLINE_CHROMIUM ?? candidates.find(existsSync);
  if (!executablePath) throw new Error("There is no Chromium on the PATH. Install one, or set EMBERLINE_CHROMIUM.");
  // Tests open local files only, so the browser needs no names resolved.
  return chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"],
  });
}
