/** Finds what a function takes from its surroundings, and how it uses each thing. */
import type { AnyNode } from "acorn";
import {
  childrenOf,
  hoistedNames,
  isFunctionNode,
  literalText,
  namesDeclaredBy,
  namesIn,
  statementsOf,
  staticKey,
} from "./syntax.ts";

/** How code uses a value: as a whole, or only through some members. */
export interface Usage {
  whole: boolean;
  /** It is called as a method, so it sees the object that holds it. */
  called: boolean;
  members: Map<string, Usage>;
}

export interface Span {
  start: number;
  end: number;
}

export interface FreeVariable {
  usage: Usage;
  assigned: boolean;
  /** Each mention. `shorthand` is as in `{ name }`. */
  sites: (Span & { shorthand: boolean })[];
  /** The string literals that it is called with, should it be `require`. */
  specifiers: Set<string>;
}

export interface References {
  free: Map<string, FreeVariable>;
  /** The use of the function's own `this`, or for an arrow of the one around it. */
  self: Usage | undefined;
  usesSuper: boolean;
  /** A private name of a class around the function. */
  outerPrivateName: string | undefined;
  importMetas: Span[];
  dynamicImports: { start: number; specifier: string | undefined }[];
  /** Offsets before which white space means nothing. */
  breaks: number[];
}

const newUsage = (): Usage => ({ whole: false, called: false, members: new Map() });

function memberOf(usage: Usage, key: string): Usage {
  const member = usage.members.get(key) ?? newUsage();
  usage.members.set(key, member);
  return member;
}

/** Records the use of the last node of `path`, by following the member accesses around it. */
function recordUse(root: Usage, path: AnyNode[]): void {
  let usage = root;
  for (let i = path.length - 1; i > 0; i--) {
    const [parent, node] = [path[i - 1], path[i]];
    if (parent.type === "ChainExpression") continue;
    if (parent.type === "MemberExpression" && parent.object === node) {
      const key = staticKey(parent.property, parent.computed);
      if (key === undefined) break;
      usage = memberOf(usage, key);
      continue;
    }
    if (parent.type === "VariableDeclarator" && parent.id.type === "ObjectPattern") {
      const keys = parent.id.properties.map((p) => (p.type === "Property" ? staticKey(p.key, p.computed) : undefined));
      if (!keys.every((key) => key !== undefined)) break;
      for (const key of keys) memberOf(usage, key).whole = true;
      return;
    }
    if (parent.type === "CallExpression" && parent.callee === node) usage.called = true;
    if (parent.type === "TaggedTemplateExpression" && parent.tag === node) usage.called = true;
    break;
  }
  usage.whole = true;
}

function isAssigned(path: AnyNode[]): boolean {
  for (let i = path.length - 1; i > 0; i--) {
    const [parent, node] = [path[i - 1], path[i]];
    if (parent.type === "UpdateExpression") return true;
    if (/^(AssignmentExpression|For(In|Of)Statement)$/.test(parent.type)) return Reflect.get(parent, "left") === node;
    const inPattern =
      /^(ArrayPattern|ObjectPattern|RestElement)$/.test(parent.type) ||
      (parent.type === "AssignmentPattern" && parent.left === node) ||
      (parent.type === "Property" && parent.value === node);
    if (!inPattern) break;
  }
  return false;
}

/** The children of a node that are evaluated, as opposed to names of members and labels. */
function evaluatedChildren(node: AnyNode): AnyNode[] {
  switch (node.type) {
    case "MemberExpression":
      return node.computed || node.property.type === "PrivateIdentifier" ? childrenOf(node) : [node.object];
    case "Property":
    case "MethodDefinition":
    case "PropertyDefinition":
      return [...(node.computed ? [node.key] : []), ...(node.value ? [node.value] : [])];
    case "LabeledStatement":
      return [node.body];
    case "BreakStatement":
    case "ContinueStatement":
    case "MetaProperty":
      return [];
    default:
      return childrenOf(node);
  }
}

/** The names that come into scope inside `node`. Private names are among them, with their `#`. */
function namesBoundIn(node: AnyNode, parent: AnyNode | undefined): string[] {
  if (isFunctionNode(node)) {
    const own = node.type === "ArrowFunctionExpression" ? [] : ["arguments"];
    // The outermost function's name may be a variable around it, so it is left for the caller to judge.
    return [...own, ...(parent ? namesIn(node.id) : []), ...node.params.flatMap(namesIn)];
  }
  switch (node.type) {
    case "ClassDeclaration":
    case "ClassExpression":
      return namesIn(node.id);
    case "ClassBody":
      return node.body.flatMap((member) =>
        "key" in member && member.key.type === "PrivateIdentifier" ? [`#${member.key.name}`] : [],
      );
    case "CatchClause":
      return namesIn(node.param);
    case "BlockStatement":
    case "StaticBlock":
    case "SwitchStatement":
    case "ForStatement":
    case "ForInStatement":
    case "ForOfStatement": {
      const isBody = node.type === "StaticBlock" || (parent !== undefined && isFunctionNode(parent));
      return [...statementsOf(node).flatMap(namesDeclaredBy), ...(isBody ? hoistedNames(node) : [])];
    }
    default:
      return [];
  }
}

/** The children of `node` that may start on a line of their own. */
function breakableChildren(node: AnyNode): AnyNode[] {
  if (node.type === "BlockStatement" || node.type === "ClassBody") return node.body;
  if (node.type === "SwitchCase") return node.consequent;
  if (node.type === "ObjectExpression") return node.properties;
  if (node.type === "CallExpression" || node.type === "NewExpression") return node.arguments;
  if (node.type === "ArrowFunctionExpression") return [node.body];
  if (node.type === "IfStatement") return childrenOf(node).slice(1);
  if (node.type === "ConditionalExpression") return [node.consequent, node.alternate];
  return [];
}

/** Analyses a function or class node. The nodes in `skipped` will not run on the worker. */
export function findReferences(root: AnyNode, skipped: ReadonlySet<AnyNode>): References {
  const found: References = {
    free: new Map(),
    self: undefined,
    usesSuper: false,
    outerPrivateName: undefined,
    importMetas: [],
    dynamicImports: [],
    breaks: [],
  };
  const path: AnyNode[] = [];
  const bound = new Map<string, number>();
  const count = (names: string[], change: number): void => {
    for (const name of names) bound.set(name, (bound.get(name) ?? 0) + change);
  };

  const mention = (name: string, { start, end }: Span): void => {
    const variable = found.free.get(name) ?? { usage: newUsage(), assigned: false, sites: [], specifiers: new Set() };
    found.free.set(name, variable);
    recordUse(variable.usage, path);
    variable.assigned ||= isAssigned(path);
    const parent = path[path.length - 2];
    const property = parent.type === "AssignmentPattern" ? path[path.length - 3] : parent;
    const shorthand = property.type === "Property" && property.shorthand && property.start === start;
    variable.sites.push({ start, end, shorthand });
    const isCallee = parent.type === "CallExpression" && parent.callee.start === start;
    const specifier = isCallee ? literalText(parent.arguments[0]) : undefined;
    if (specifier !== undefined) variable.specifiers.add(specifier);
  };

  const visit = (node: AnyNode, ownThis: boolean): void => {
    if (skipped.has(node)) return;
    const parent = path.at(-1);
    path.push(node);
    if (node.type === "Identifier" && !bound.get(node.name)) mention(node.name, node);
    else if (node.type === "PrivateIdentifier" && !bound.get(`#${node.name}`)) found.outerPrivateName = `#${node.name}`;
    else if (node.type === "MetaProperty" && node.meta.name === "import") found.importMetas.push(node);
    else if (node.type === "ImportExpression") {
      found.dynamicImports.push({ start: node.start, specifier: literalText(node.source) });
    } else if ((node.type === "ThisExpression" || node.type === "Super") && ownThis) {
      found.self ??= newUsage();
      found.usesSuper ||= node.type === "Super";
      recordUse(found.self, node.type === "Super" ? [] : path);
    }
    for (const child of breakableChildren(node)) if (!skipped.has(child)) found.breaks.push(child.start);

    const names = namesBoundIn(node, parent);
    const rebindsThis = parent && /^(Function(Expression|Declaration)|StaticBlock)$/.test(node.type);
    for (const child of evaluatedChildren(node)) {
      if (!parent && isFunctionNode(node) && child === node.id) continue;
      const inScope = node.type === "SwitchStatement" && child === node.discriminant ? [] : names;
      const isFieldValue = node.type === "PropertyDefinition" && child === node.value;
      count(inScope, 1);
      visit(child, ownThis && !rebindsThis && !isFieldValue);
      count(inScope, -1);
    }
    path.pop();
  };

  visit(root, true);
  found.breaks.sort((a, b) => a - b);
  return found;
}
