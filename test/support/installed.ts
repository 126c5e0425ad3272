import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

export async function npm(folder: string, ...args: string[]): Promise<string> {
  // The variables of the npm that runs the tests would point this one back at the checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/i.test(name)),
  );
  const { stdout } = await promisify(execFile)("npm", [...args, "--no-audit", "--no-fund"], {
    cwd: folder,
    env,
    maxBuffer: 2 ** 26,
  });
  return stdout;
}

/** A new project outside the checkout, as `npm init` leaves it. The caller deletes it. */
export function newProject(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "emberline-user-")));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ name: "user-project", version: "1.0.0" }));
  return folder;
}

/** A new project with the packed package installed. It packs the present build, since other tests are using that. */
export async function installPackage(): Promise<string> {
  const project = newProject();
  const staging = mkdtempSync(join(tmpdir(), "emberline-pack-"));
  try {
    const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8"));
    for (const entry of manifest.files) cpSync(join(CHECKOUT, entry), join(staging, entry), { recursive: true });
    writeFileSync(join(staging, "package.json"), JSON.stringify(manifest));
    const [{ filename }] = JSON.parse(await npm(staging, "pack", "--json", "--pack-destination", project));
    await npm(project, "install", "--prefer-offline", `./${filename}`);
    return project;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
