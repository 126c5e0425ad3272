/** Builds `dist/`: the library by `tsc`, the worker as a bundle, and the files that are shipped as they are. */
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, rmSync } from "node:fs";
import { build } from "esbuild";

rmSync("dist", { recursive: true, force: true });
const compiled = spawnSync("npx tsc", { shell: true, stdio: "inherit" });

await build({
  entryPoints: {
    index: "functions/worker/lambda.ts",
    local: "functions/worker/local.ts",
    watchdog: "functions/worker/watchdog.ts",
  },
  outdir: "dist/functions/worker",
  outExtension: { ".js": ".mjs" },
  bundle: true,
  // The SDK and the file formats become chunks of their own, which a task loads only if it uses them.
  splitting: true,
  minifyWhitespace: true,
  minifySyntax: true,
  format: "esm",
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  banner: {
    js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
  },
  logLevel: "warning",
});

for (const folder of ["driver", "functions/pipeline", "cdk", "localstack"].filter(existsSync)) {
  cpSync(folder, `dist/${folder}`, { recursive: true, filter: (path) => !/\.ts$|__pycache__/.test(path) });
}
if (existsSync("dist/driver/cli/main.js")) chmodSync("dist/driver/cli/main.js", 0o755);
process.exitCode = compiled.status ?? 1;
