import type { ErrorCode } from './error-codes.ts';

/** A failure that its message explains in full: it is shown without a stack trace. */
export class CruetError extends Error {
  override readonly name = 'CruetError';
  /** Stable across releases, unlike the message. A bundle may use codes of its own. */
  readonly code: ErrorCode | (string & {});

  constructor(code: ErrorCode | (string & {}), message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  try {
    if (typeof error === 'object' && error !== null && 'message' in error && error.message) {
      return String(error.message);
    }
    return error instanceof AggregateError ? error.errors.map(messageOf).join('; ') : String(error);
  } catch {
    return 'a value that cannot be printed';
  }
}

export function codeOf(error: unknown): unknown {
  return typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
}
