import { AccessError, type EmberlineError, messageOf, UsageError } from "../errors.ts";

/** What the SDK says of a failed request. */
export interface Failure {
  /** The service's name for the error, such as `NoSuchKey`, or the class of a local one. */
  name: string;
  message: string;
  /** Absent where no response arrived. */
  status?: number;
  /** Node's code for a network error, such as `ECONNRESET`. */
  code?: string;
  /** The signature was refused because this machine's clock is off, and the SDK has now allowed for that. */
  clockCorrected: boolean;
}

interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
  $response?: { statusCode?: number };
}

const REFUSED_CREDENTIALS = new Set([
  "ExpiredToken",
  "ExpiredTokenException",
  "InvalidAccessKeyId",
  "InvalidClientTokenId",
  "InvalidSignatureException",
  "InvalidToken",
  "SignatureDoesNotMatch",
  "UnrecognizedClientException",
]);

const CREDENTIALS_ADVICE =
  "Sign in (`aws sso login`), set AWS_PROFILE, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or pass `credentials`.";

export function failureOf(thrown: unknown): Failure {
  const error: Partial<SdkError> = thrown instanceof Error ? thrown : {};
  return {
    name: error.name ?? "Error",
    // The SDK appends a paragraph of debugging hints to some messages, and leaves others empty.
    message: messageOf(thrown).split("\n")[0] || (error.code ?? "no message"),
    status: error.$metadata?.httpStatusCode ?? error.$response?.statusCode,
    code: error.code,
    clockCorrected: error.$metadata?.clockSkewCorrected === true,
  };
}

/** The error for missing or refused credentials or a missing region, if that is why `action` ("read x") failed. */
export function settingsError(thrown: unknown, action: string): EmberlineError | undefined {
  const { name, message } = failureOf(thrown);
  const options = { cause: thrown };
  if (name === "CredentialsProviderError" || name === "TokenProviderError") {
    return new AccessError(`Cannot ${action}: no AWS credentials (${message}). ${CREDENTIALS_ADVICE}`, options);
  }
  if (REFUSED_CREDENTIALS.has(name)) {
    return new AccessError(`Cannot ${action}: AWS refused the credentials (${name}). ${CREDENTIALS_ADVICE}`, options);
  }
  if (message === "Region is missing") {
    return new UsageError(`Cannot ${action}: no AWS region is set. Set AWS_REGION, or pass \`region\`.`, options);
  }
  return undefined;
}
