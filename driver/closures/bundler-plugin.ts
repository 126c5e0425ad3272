import { dirname, relative, sep } from "node:path";
import type { OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from "esbuild";
import { bundleOptions } from "./bundler.ts";
import { INLINED_PACKAGES, packageNameOf, packageRootOf } from "./packages.ts";
import { isEngineFile } from "./scripts.ts";

const FACADE = "emberline-facade";
const PACKAGE = "emberline-package";

interface Prebundled {
  /** The script's name in stack traces, by which its functions are recognised. */
  file: string;
  name: string;
  source: string;
  isModule: boolean;
}

/** It refers to nothing outside itself, so that it also works where a task's `import()` brings it to a worker. */
function registration({ file, name, source }: Prebundled): string {
  return `
const file = ${JSON.stringify(file)}, name = ${JSON.stringify(name)}, source = ${JSON.stringify(source)};
const inner = { exports: {} };
const load = process.getBuiltinModule("node:module").createRequire(process.argv[1] ?? process.execPath);
process.getBuiltinModule("node:vm")
  .compileFunction(source, ["exports", "module", "require"], { filename: file })
  .call(inner.exports, inner.exports, inner, load);
(globalThis[Symbol.for("${INLINED_PACKAGES}")] ??= new Map()).set(file, { name, source, exports: inner.exports });
module.exports = inner.exports;`;
}

/**
 * An esbuild plugin for a driver that will run as a bundle, away from `node_modules`. Each npm package that the
 * user's files import is bundled on its own and kept as text, which is both run and ready to be sent to workers.
 */
export function packagesPlugin(): Plugin {
  const packages = new Map<string, Promise<Prebundled>>();

  async function prebundle(build: PluginBuild, path: string, root: string): Promise<Prebundled> {
    const name = packageNameOf(root);
    const file = `${PACKAGE}:${name}/${relative(root, path).replaceAll(sep, "/")}`;
    const { outputFiles, metafile } = await build.esbuild.build({
      ...bundleOptions(path),
      // The machine that builds the bundle leaves no paths in it.
      define: { "import.meta.url": '"file:///var/task/index.js"', __filename: '"index.js"', __dirname: '"."' },
      external: ["emberline", ...(build.initialOptions.external ?? [])],
      minify: build.initialOptions.minify ?? false,
    });
    const entry = metafile.inputs[relative(dirname(path), path)];
    return { file, name, source: outputFiles[0].text, isModule: entry.format === "esm" };
  }

  async function redirect(build: PluginBuild, args: OnResolveArgs): Promise<OnResolveResult | undefined> {
    const { path: specifier, importer, kind, resolveDir, pluginData } = args;
    if (pluginData === PACKAGE || kind === "entry-point" || /^emberline(\/|$)/.test(specifier)) return undefined;
    if (isEngineFile(importer) || packageRootOf(importer)) return undefined;
    const { path, external } = await build.resolve(specifier, { importer, kind, resolveDir, pluginData: PACKAGE });
    const root = external ? undefined : packageRootOf(path);
    if (root === undefined || path.endsWith(".json")) return undefined;
    if (!packages.has(path)) packages.set(path, prebundle(build, path, root));
    const bundled = (await packages.get(path)) as Prebundled;
    const id = `${bundled.file}?${[...packages.keys()].indexOf(path)}`;
    return { path: id, namespace: bundled.isModule ? FACADE : PACKAGE, pluginData: bundled };
  }

  return {
    name: "emberline-packages",
    setup(build) {
      build.onResolve({ filter: /.*/, namespace: FACADE }, ({ path, pluginData }) => ({
        path,
        namespace: PACKAGE,
        pluginData,
      }));
      build.onResolve({ filter: /^[^./]/ }, (args) => redirect(build, args));
      // An ES module must look like one to its importers, or its default export would be the whole of it.
      build.onLoad({ filter: /.*/, namespace: FACADE }, ({ path, pluginData }) => ({
        contents: `export * from ${JSON.stringify(path)}; export { default } from ${JSON.stringify(path)};`,
        pluginData,
      }));
      build.onLoad({ filter: /.*/, namespace: PACKAGE }, ({ pluginData }) => ({ contents: registration(pluginData) }));
    },
  };
}
