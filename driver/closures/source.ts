/** What a function's text says about it. */
import type { AnyNode, ClassExpression } from "acorn";
import { messageOf } from "../../core/errors.ts";
import { findReferences, type References, type Span } from "./references.ts";
import { Refusal } from "./refusal.ts";
import { childrenOf, isFunctionNode, parseLoosely, staticKey } from "./syntax.ts";

/** A method, accessor or field of a class. */
export interface Member {
  text: string;
  isStatic: boolean;
  isField: boolean;
  /** Its name, or else the expression that computes it. */
  key: string | Span;
}

export interface ClassSource {
  heritage: Span | undefined;
  bodyStart: number;
  members: Member[];
  /** What ran when the class was defined. It does not run again: the values that it left travel instead. */
  staticCode: Span[];
  staticPrivateFields: string[];
  /** A private field or method that each instance has. */
  instancePrivateName: string | undefined;
}

/** All offsets are into `text`. */
export interface Source extends References {
  /** The function as an expression. A method is inside an object literal. */
  text: string;
  form: "function" | "arrow" | "method" | "class";
  name: string | undefined;
  /** Where the function's own text starts. */
  start: number;
  /** The offset of the place that V8 gives as the function's location. */
  anchor: number;
  /** For a method, all that comes before its parameters, and the modifiers that matter among it. */
  head: (Span & { modifiers: string }) | undefined;
  class: ClassSource | undefined;
}

const MAX_CACHED = 2000;
const sources = new Map<string, Source>();

/** `new.target` parses only inside a function. */
const PREFIX = "(function(){(";
const SUFFIX = ")})";

export const textOf = (fn: object): string => Function.prototype.toString.call(fn);

export const isNative = (fn: object): boolean => /^function[^{]*\{\s*\[native code\]\s*\}$/.test(textOf(fn));

function parseExpression(expression: string): AnyNode {
  let node = parseLoosely(`${PREFIX}${expression}${SUFFIX}`);
  while (node.start < PREFIX.length) node = childrenOf(node)[0];
  return node;
}

function describeClass(node: ClassExpression, text: string, skipped: Set<AnyNode>): ClassSource {
  const found: ClassSource = {
    heritage: node.superClass
      ? { start: node.id?.end ?? node.start + "class".length, end: node.body.start }
      : undefined,
    bodyStart: node.body.start + 1,
    members: [],
    staticCode: [],
    staticPrivateFields: [],
    instancePrivateName: undefined,
  };
  if (node.superClass) skipped.add(node.superClass);
  for (const member of node.body.body) {
    const isField = member.type === "PropertyDefinition";
    if (member.type === "StaticBlock" || (isField && member.static)) {
      skipped.add(member);
      found.staticCode.push(member);
      if (isField && member.key.type === "PrivateIdentifier") found.staticPrivateFields.push(`#${member.key.name}`);
    } else if (member.key.type === "PrivateIdentifier") {
      if (!member.static) found.instancePrivateName ??= `#${member.key.name}`;
    } else {
      const key = staticKey(member.key, member.computed);
      if (key === undefined) skipped.add(member.key);
      const own = text.slice(member.start, member.end);
      found.members.push({ text: own, isStatic: member.static, isField, key: key ?? member.key });
    }
  }
  return found;
}

function anchorOf(node: AnyNode, text: string): number {
  if (node.type === "ClassExpression") {
    const init = node.body.body.find((member) => member.type === "MethodDefinition" && member.kind === "constructor");
    return init?.type === "MethodDefinition" ? init.value.start : node.start;
  }
  return node.type === "FunctionExpression" ? text.indexOf("(", node.id?.end ?? node.start) : node.start;
}

function analyse(own: string): Source {
  let expression = own;
  let node: AnyNode | undefined;
  try {
    node = parseExpression(expression);
  } catch {
    // A method is not an expression.
  }
  let head: Source["head"];
  if (!node || !(isFunctionNode(node) || node.type === "ClassExpression")) {
    expression = `{${own.replace(/^((?:async|get|set|\*|\s)*)#/, "$1_")}}`;
    const [property] = childrenOf(parseExpression(expression));
    if (property.type !== "Property" || property.value.type !== "FunctionExpression") throw new SyntaxError(own);
    node = property.value;
    const modifiers = `${node.async ? "async " : ""}${node.generator ? "*" : ""}`;
    head = { start: property.start, end: node.start, modifiers };
  }
  const text = `${PREFIX}${expression}`;
  const skipped = new Set<AnyNode>();
  const classSource = node.type === "ClassExpression" ? describeClass(node, text, skipped) : undefined;
  return {
    ...findReferences(node, skipped),
    text,
    form: classSource ? "class" : head ? "method" : node.type === "ArrowFunctionExpression" ? "arrow" : "function",
    name: "id" in node && node.id?.type === "Identifier" ? node.id.name : undefined,
    start: head?.start ?? node.start,
    anchor: anchorOf(node, text),
    head,
    class: classSource,
  };
}

/** The function must not be native. */
export function sourceOf(fn: object): Source {
  const text = textOf(fn);
  let source = sources.get(text);
  if (!source) {
    try {
      source = analyse(text);
    } catch (cause) {
      throw new Refusal(`has syntax that cannot be read (${messageOf(cause)}). Compile it to ES2022 first.`, { cause });
    }
    if (sources.size === MAX_CACHED) sources.clear();
    sources.set(text, source);
  }
  return source;
}
