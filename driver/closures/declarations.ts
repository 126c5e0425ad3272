/** Answers, from a whole script, the rare questions that a function's own text and scopes leave open. */
import type { AnyNode } from "acorn";
import { scriptText } from "./inspector.ts";
import { callSites, type Origin, pathOf, type Script } from "./scripts.ts";
import { childrenOf, hoistedNames, isFunctionNode, namesDeclaredBy, namesIn, parseLoosely } from "./syntax.ts";

/** Parsing a larger script would cost more than the answers are worth. */
const MAX_SCRIPT_LENGTH = 2_000_000;

interface Parsed {
  tree: AnyNode;
  lineStarts: number[];
}

const parsedScripts = new WeakMap<Script, Parsed | undefined>();

function parseScript(script: Script): Parsed | undefined {
  try {
    const text = scriptText(script.id);
    if (text.length > MAX_SCRIPT_LENGTH) return undefined;
    const tree = parseLoosely(text, { sourceType: script.isModule ? "module" : "script" });
    return { tree, lineStarts: [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)] };
  } catch {
    return undefined;
  }
}

/** The nodes that contain an offset, outermost first. */
function pathTo(tree: AnyNode, offset: number): AnyNode[] {
  const path: AnyNode[] = [];
  let node: AnyNode | undefined = tree;
  while (node) {
    path.push(node);
    node = childrenOf(node).find(({ start, end }) => start <= offset && offset < end);
  }
  return path;
}

function pathToFunction({ script, line, column }: Origin): AnyNode[] {
  if (!parsedScripts.has(script)) parsedScripts.set(script, parseScript(script));
  const parsed = parsedScripts.get(script);
  if (!parsed) return [];
  const row = line - script.startLine;
  return pathTo(parsed.tree, parsed.lineStarts[row] + column - (row === 0 ? script.startColumn : 0));
}

/** Whether a named function is a declaration, whose name is a variable around it, and not an expression. */
export function isDeclaration(origin: Origin): boolean {
  return pathToFunction(origin).findLast(isFunctionNode)?.type === "FunctionDeclaration";
}

/**
 * Whether the `let`, `const` or `class` that declares a function's variable has yet to run. Older versions of V8 show
 * such a variable as `undefined`. It has yet to run if the code that is running now comes before its end.
 */
export function isUninitialized(name: string, origin: Origin): boolean {
  const path = pathToFunction(origin);
  for (let depth = path.length - 1; depth >= 0; depth--) {
    const block = path[depth];
    if (isFunctionNode(block) && [...block.params.flatMap(namesIn), ...hoistedNames(block.body)].includes(name)) break;
    const statement = childrenOf(block).find((child) => namesDeclaredBy(child).includes(name));
    if (!statement) continue;
    const declaration = (statement.type === "ExportNamedDeclaration" && statement.declaration) || statement;
    if (declaration.type !== "VariableDeclaration") return declaration.type === "ClassDeclaration";
    if (declaration.kind === "var") break;
    const { end } = declaration.declarations.find(({ id }) => namesIn(id).includes(name)) ?? declaration;
    const owner = path.slice(0, depth + 1).findLast(isFunctionNode);
    return callSites().some((site) => {
      const at = site.getPosition();
      const isHere = pathOf(site.getFileName() ?? "") === origin.script.file && block.start <= at && at < end;
      return isHere && pathTo(path[0], at).findLast(isFunctionNode) === owner;
    });
  }
  return false;
}
