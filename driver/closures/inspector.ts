/** Reads what JavaScript hides, through an in-process inspector session. It opens no port, and every call is synchronous. */
import type { Debugger, Runtime, Session } from "node:inspector";
import { runInThisContext } from "node:vm";
import { ClosureError } from "../../core/errors.ts";

const OBJECT_GROUP = "emberline";
const BRIDGE_NAME = "__emberlineBridge";

/** One level of a function's surroundings. `object` has a property for each variable that some function uses. */
export interface Scope {
  description: string;
  object: object;
}

export interface Internals {
  location?: Debugger.Location;
  /** Internal slots such as `[[Scopes]]`, and private fields such as `#count`. */
  slots: Map<string, unknown>;
}

interface Connection {
  session: Session;
  /** An object that both sides can reach, through which values pass without being serialised. */
  bridge: { value?: unknown };
  bridgeId: string;
}

let connection: Connection | undefined;

function post<Result>(session: Session, method: string, parameters: object = {}): Result {
  let outcome: { error: Error | null; result: unknown } | undefined;
  session.post(method, parameters, (error, result) => {
    outcome = { error, result };
  });
  if (!outcome || outcome.error) throw new ClosureError(`The inspector refused ${method}.`, { cause: outcome?.error });
  return outcome.result as Result;
}

function connect(): Connection {
  if (connection) return connection;
  const session = new (process.getBuiltinModule("node:inspector").Session)();
  session.connect();
  const bridge = {};
  // Some test runners give modules a global object of their own, which the inspector does not evaluate in.
  const mainGlobal: object = runInThisContext("globalThis");
  Reflect.set(mainGlobal, BRIDGE_NAME, bridge);
  const { result } = post<Runtime.EvaluateReturnType>(session, "Runtime.evaluate", { expression: BRIDGE_NAME });
  Reflect.deleteProperty(mainGlobal, BRIDGE_NAME);
  connection = { session, bridge, bridgeId: result.objectId as string };
  return connection;
}

function argumentOf({ objectId, unserializableValue, value }: Runtime.RemoteObject): Runtime.CallArgument {
  return objectId ? { objectId } : unserializableValue ? { unserializableValue } : { value };
}

/** The location of a function, and those of an object's hidden slots that `wanted` picks. */
export function internalsOf(object: object, wanted: (name: string) => boolean): Internals {
  const { session, bridge, bridgeId } = connect();
  const onBridge = (functionDeclaration: string, args: Runtime.CallArgument[] = []): Runtime.RemoteObject =>
    post<Runtime.CallFunctionOnReturnType>(session, "Runtime.callFunctionOn", {
      objectId: bridgeId,
      objectGroup: OBJECT_GROUP,
      functionDeclaration,
      arguments: args,
    }).result;
  try {
    bridge.value = object;
    const { objectId } = onBridge("function () { return this.value; }");
    const found = post<Partial<Record<string, Runtime.InternalPropertyDescriptor[]>>>(
      session,
      "Runtime.getProperties",
      { objectId, ownProperties: true },
    );
    const hidden = [...(found.internalProperties ?? []), ...(found.privateProperties ?? [])];
    const location = hidden.find(({ name }) => name === "[[FunctionLocation]]")?.value?.value;
    const picked = hidden.flatMap(({ name, value }) => (value && wanted(name) ? [{ name, value }] : []));
    if (picked.length === 0) return { location, slots: new Map() };
    onBridge(
      "function (...values) { this.value = values; }",
      picked.map(({ value }) => argumentOf(value)),
    );
    const values = bridge.value as unknown[];
    return { location, slots: new Map(picked.map(({ name }, i) => [name, values[i]])) };
  } finally {
    bridge.value = undefined;
    post(session, "Runtime.releaseObjectGroup", { objectGroup: OBJECT_GROUP });
  }
}

/** The items of a slot that holds a list. The inspector's lists have no prototype. */
export function listIn<Item>(internals: Internals, slot: string): Item[] {
  return Array.from((internals.slots.get(slot) ?? []) as ArrayLike<Item>);
}

/** Runs `action` with the debugger on, which is as briefly as possible. Turning it on reports every script. */
function withDebugger<T>(action: (session: Session) => T): T {
  const { session } = connect();
  post(session, "Debugger.enable");
  try {
    return action(session);
  } finally {
    post(session, "Debugger.disable");
  }
}

export function listScripts(): Debugger.ScriptParsedEventDataType[] {
  const scripts: Debugger.ScriptParsedEventDataType[] = [];
  const { session } = connect();
  session.on("Debugger.scriptParsed", ({ params }) => scripts.push(params));
  try {
    return withDebugger(() => scripts);
  } finally {
    session.removeAllListeners("Debugger.scriptParsed");
  }
}

/** The URL of a script that has a frame on the call stack. This costs far less than the first `listScripts`. */
export function urlOnStack(scriptId: string): string | undefined {
  const { session } = connect();
  post(session, "Runtime.enable");
  try {
    const thrown = { expression: "throw 0", silent: true };
    const { exceptionDetails } = post<Runtime.EvaluateReturnType>(session, "Runtime.evaluate", thrown);
    return exceptionDetails?.stackTrace?.callFrames.find((frame) => frame.scriptId === scriptId)?.url;
  } finally {
    // Enabling replays the console's messages, which takes hold of the objects in them.
    post(session, "Runtime.releaseObjectGroup", { objectGroup: "console" });
    post(session, "Runtime.disable");
  }
}

export function scriptText(scriptId: string): string {
  return withDebugger((session) =>
    post<Debugger.GetScriptSourceReturnType>(session, "Debugger.getScriptSource", { scriptId }),
  ).scriptSource;
}
