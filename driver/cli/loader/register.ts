import type { ResolveFnOutput, ResolveHookContext } from "node:module";
import Module, { createRequire, type LoadFnOutput, type LoadHookContext } from "node:module";
import { compileToCommonJs } from "./compile.ts";
import { initialize, loadUserFile, resolveAgain } from "./hooks.ts";

type Hook<Context, Output> = (
  name: string,
  context: Context,
  next: (name: string, context: Context) => Output,
) => Output;

/** What Node 22.15 added, and the types of Node 20 lack. */
interface InThreadHooks {
  registerHooks?(hooks: {
    resolve: Hook<ResolveHookContext, ResolveFnOutput>;
    load: Hook<LoadHookContext, LoadFnOutput>;
  }): void;
}

interface CompilingModule extends NodeJS.Module {
  _compile(code: string, path: string): void;
}

/** From now on, `import` and `require` load the user's TypeScript, and stack traces name its lines. */
export function registerLoader(mainScript?: string): void {
  process.setSourceMapsEnabled(true);
  for (const extension of [".ts", ".cts", ".tsx"]) {
    createRequire(import.meta.url).extensions[extension] = (module, path) =>
      (module as CompilingModule)._compile(compileToCommonJs(path), path);
  }

  const { registerHooks } = Module as InThreadHooks;
  if (!registerHooks) {
    Module.register("./hooks.js", import.meta.url, { data: mainScript });
    return;
  }
  initialize(mainScript);
  registerHooks({
    resolve(specifier, context, next) {
      try {
        return next(specifier, context);
      } catch (error) {
        return resolveAgain(specifier, context, error);
      }
    },
    load(url, context, next) {
      const imported = [...context.conditions].includes("import");
      return (imported && loadUserFile(url, context.importAttributes)) || next(url, context);
    },
  });
}
