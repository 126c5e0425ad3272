/** Bundles a module with esbuild, which is loaded only when a function needs it. */
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { BuildFailure, BuildOptions } from "esbuild";
import { messageOf } from "../../core/errors.ts";
import { Refusal } from "./refusal.ts";

/** `from` is a file to look for esbuild from, should this package itself have been bundled. */
function loadEsbuild(from: string): typeof import("esbuild") {
  return createRequire(import.meta.url ?? from)("esbuild");
}

export function bundleOptions(file: string): BuildOptions & { write: false; metafile: true } {
  return {
    entryPoints: [file],
    absWorkingDir: dirname(file),
    bundle: true,
    write: false,
    metafile: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    // As Node resolves, without the conditions that only bundlers know.
    conditions: [],
    external: ["emberline"],
    keepNames: true,
    logLevel: "silent",
    define: {
      "import.meta.url": JSON.stringify(pathToFileURL(file).href),
      __filename: JSON.stringify(file),
      __dirname: JSON.stringify(dirname(file)),
    },
  };
}

function reasonOf(failure: unknown): string {
  return (failure as Partial<BuildFailure>).errors?.[0]?.text ?? messageOf(failure);
}

export function bundleFile(file: string, name: string): string {
  try {
    return loadEsbuild(file).buildSync(bundleOptions(file)).outputFiles[0].text;
  } catch (cause) {
    throw new Refusal(
      `needs ${name}, which cannot be bundled: ${reasonOf(cause)}. Use it on the driver, or choose a pure JavaScript package.`,
      { cause },
    );
  }
}

/** The file that `import(specifier)` would load in `importer`. Throws if there is none. */
export function resolveImport(specifier: string, importer: string): string {
  const folder = dirname(importer);
  const stdin = { contents: `import ${JSON.stringify(specifier)}`, resolveDir: folder };
  try {
    const { metafile } = loadEsbuild(importer).buildSync({ ...bundleOptions(importer), entryPoints: [], stdin });
    return resolve(folder, metafile.inputs["<stdin>"].imports[0].path);
  } catch (cause) {
    throw new Error(`Cannot import "${specifier}" from ${importer}: ${reasonOf(cause)}`);
  }
}
