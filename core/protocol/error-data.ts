import { types } from "node:util";
import type { ClassTable } from "../codec/class-table.ts";
import { decodeValue, encodeValue } from "../codec/index.ts";
import * as errors from "../errors.ts";
import { preview } from "../preview.ts";

/** Anything that was thrown, as plain data. */
export interface ErrorData {
  /** The class's name, where the user did not set another `name`. */
  name: string;
  message: string;
  stack: string;
  /** The nearest of Emberline's own classes, if it is one of them. */
  engineClass?: string;
  /** The encoded error, with its class and fields, where those can travel. */
  encoded?: Uint8Array;
  cause?: ErrorData;
}

type EngineErrorClass = new (message: string, options?: ErrorOptions) => errors.EmberlineError;

const MAX_TEXT = 16_384;
const MAX_CAUSES = 5;

function engineClassNamed(name: string): EngineErrorClass | undefined {
  const exported = (errors as Record<string, unknown>)[name];
  return name.endsWith("Error") ? (exported as EngineErrorClass | undefined) : undefined;
}

function engineClassOf(error: errors.EmberlineError): string {
  let type = error.constructor;
  while (engineClassNamed(type.name) !== type) type = Object.getPrototypeOf(type);
  return type.name;
}

function tryEncode(error: Error, classes: ClassTable): Uint8Array | undefined {
  try {
    const bytes = encodeValue(error, classes);
    return bytes.length <= 4 * MAX_TEXT ? bytes : undefined;
  } catch {
    // The name, message and stack still travel.
    return undefined;
  }
}

export function toErrorData(thrown: unknown, classes: ClassTable, depth = 0): ErrorData {
  if (!(thrown instanceof Error || types.isNativeError(thrown))) {
    return { name: "Error", message: typeof thrown === "string" ? thrown : preview(thrown), stack: "" };
  }
  const data: ErrorData = {
    name: thrown.name === "Error" ? thrown.constructor.name || "Error" : String(thrown.name),
    message: String(thrown.message).slice(0, MAX_TEXT),
    stack: String(thrown.stack ?? "").slice(0, 2 * MAX_TEXT),
  };
  if (thrown instanceof errors.EmberlineError) data.engineClass = engineClassOf(thrown);
  else data.encoded = tryEncode(thrown, classes);
  if (thrown.cause !== undefined && depth < MAX_CAUSES) data.cause = toErrorData(thrown.cause, classes, depth + 1);
  return data;
}

/** The error again, in its own class where this process knows that class. `suffix` is added to an engine error's message. */
export function fromErrorData(data: ErrorData, classes: ClassTable, suffix = ""): Error {
  const options = data.cause && { cause: fromErrorData(data.cause, classes) };
  const EngineError = data.engineClass === undefined ? undefined : engineClassNamed(data.engineClass);
  if (EngineError) return new EngineError(data.message + suffix, options);
  const error = data.encoded ? (decodeValue(data.encoded, classes) as Error) : new Error(data.message, options);
  const hidden = { writable: true, configurable: true };
  if (error.name !== data.name) Object.defineProperty(error, "name", { value: data.name, ...hidden });
  return Object.defineProperty(error, "stack", { value: data.stack || `${data.name}: ${data.message}`, ...hidden });
}
