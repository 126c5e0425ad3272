/** Turns what was typed into the body of an async function whose declarations outlive it. */
import { createRequire } from "node:module";
import { type ImportDeclaration, type Program, parse } from "acorn";
import type { TransformFailure } from "esbuild";
import { namesDeclaredBy } from "../../closures/syntax.ts";

export interface Entry {
  /** The variables that it declares. `body` only assigns to them. */
  names: string[];
  /** Returns the value of its last expression in an array, so that a promise stays one. */
  body: string;
  /** Whether a promise that it gives is meant to be waited for. */
  awaitsResult: boolean;
}

/** More lines may complete the entry. */
export class Incomplete extends SyntaxError {}

/** `f<T>(x)` is also valid JavaScript, with another meaning. */
const TYPE_ARGUMENTS = /[\w$]<.*>\s*\(/;
const UNFINISHED = /end of file|Unterminated (template|comment)|to terminate multi-line comment/;

function parseJavaScript(code: string): Program {
  return parse(code, { ecmaVersion: "latest", allowAwaitOutsideFunction: true, allowImportExportEverywhere: true });
}

function stripTypes(code: string): string {
  const esbuild: typeof import("esbuild") = createRequire(import.meta.url)("esbuild");
  try {
    const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };
    return esbuild.transformSync(code, { loader: "ts", charset: "utf8", logLevel: "silent", tsconfigRaw }).code;
  } catch (error) {
    const message = (error as Partial<TransformFailure>).errors?.[0]?.text;
    if (message === undefined) throw error;
    throw UNFINISHED.test(message) ? new Incomplete(message) : new SyntaxError(message);
  }
}

function parseEither(typed: string): { code: string; program: Program } {
  try {
    const program = parseJavaScript(typed);
    if (!TYPE_ARGUMENTS.test(typed)) return { code: typed, program };
  } catch (error) {
    const { message, pos } = error as SyntaxError & { pos: number };
    if (pos >= typed.length || UNFINISHED.test(message)) throw new Incomplete(message);
  }
  try {
    const code = stripTypes(typed);
    return { code, program: parseJavaScript(code) };
  } catch (error) {
    const isOpenTemplate = /Unterminated string/.test(String(error)) && typed.split("`").length % 2 === 0;
    throw isOpenTemplate ? new Incomplete("Unterminated template") : error;
  }
}

/** As in other REPLs, `{ a: 1 }` is an object and not a block. */
function parseEntry(typed: string): { code: string; program: Program } {
  if (/^\s*\{.*\}\s*$/s.test(typed)) {
    try {
      return parseEither(`(${typed})`);
    } catch {
      // It is a block after all.
    }
  }
  return parseEither(typed);
}

function importAsAssignment({ specifiers, source, attributes }: ImportDeclaration, code: string): string {
  const written = attributes.map(({ start, end }) => code.slice(start, end)).join();
  const module = `await import(${source.raw}${written && `, { with: { ${written} } }`})`;
  const assignments = specifiers.map((specifier) => {
    const { name } = specifier.local;
    if (specifier.type === "ImportNamespaceSpecifier") return `${name} = $_module;`;
    const { imported } = specifier.type === "ImportSpecifier" ? specifier : { imported: { name: "default" } };
    const key = JSON.stringify("name" in imported ? imported.name : imported.value);
    const missing = JSON.stringify(`${source.raw} has no export named ${key}.`);
    return `if (!(${key} in $_module)) throw new SyntaxError(${missing}); ${name} = $_module[${key}];`;
  });
  return `{ const $_module = ${module}; ${assignments.join(" ")} }`;
}

/** Throws `Incomplete` or a `SyntaxError`. */
export function compileEntry(typed: string): Entry {
  const { code, program } = parseEntry(typed);
  const names: string[] = [];
  let hoisted = "";
  let body = "";
  let copied = 0;
  let awaitsResult = false;
  for (const outer of program.body) {
    const statement = (outer.type === "ExportNamedDeclaration" && outer.declaration) || outer;
    const text = code.slice(statement.start, statement.end);
    body += code.slice(copied, outer.start);
    copied = outer.end;
    names.push(...namesDeclaredBy(statement));
    if (statement.type === "ImportDeclaration") {
      names.push(...statement.specifiers.map(({ local }) => local.name));
      body += importAsAssignment(statement, code);
    } else if (statement.type === "VariableDeclaration") {
      const assignments = statement.declarations.map(
        ({ start, end, init }) => `${code.slice(start, end)}${init ? "" : " = undefined"}`,
      );
      body += `${";(".padStart(statement.kind.length + 1)}${assignments.join(", ")});`;
    } else if (statement.type === "FunctionDeclaration") {
      // Without a name of its own, it calls itself by whatever the variable holds by then.
      const { name, start, end } = statement.id;
      hoisted += `${name} = ${code.slice(statement.start, start)}${code.slice(end, statement.end)};`;
      body += ";";
    } else if (statement.type === "ClassDeclaration") body += `;${statement.id.name} = ${text};`;
    else if (statement.type === "ExpressionStatement" && outer === program.body.at(-1)) {
      body += `;return [(${text.replace(/;$/, "")})];`;
      awaitsResult = statement.expression.type !== "AssignmentExpression";
    } else body += text;
  }
  return { names, body: hoisted + body, awaitsResult };
}
