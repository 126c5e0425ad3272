import { EmberlineError } from "../core/errors.ts";

/** LocalStack could not be installed, started or reached. */
export class LocalStackError extends EmberlineError {
  override name = "LocalStackError";
}

/** This machine has neither Docker nor a suitable Python. A test suite may take it as the reason to skip. */
export class LocalStackUnavailableError extends LocalStackError {
  override name = "LocalStackUnavailableError";
}
