import { type CruetError, messageOf } from 'cruet';

/** A failure as the console words it. */
export class Failure extends Error {
  /** Comes before the message, and is what automation looks for. */
  readonly prefix: string;
  /** Advice for a person, kept apart so that the message stays the same for scripts. */
  readonly hint: string | undefined;
  /** It has been printed already, where `2>` or `|&` sent it. */
  reported = false;

  constructor(message: string, options: { prefix?: string; hint?: string; cause?: unknown } = {}) {
    super(message, { cause: options.cause });
    this.prefix = options.prefix ?? 'Error executing command: ';
    this.hint = options.hint;
  }
}

/** Unwinds a command line after Ctrl-C, a closed channel or a closed pipe. Nothing in the language catches it. */
export class Cancelled extends Error {
  override readonly name = 'AbortError';

  constructor() {
    super('The command was cancelled');
  }
}

/** `break` or `continue` on its way to the loop. */
export class Jump extends Failure {
  readonly keyword: 'break' | 'continue';

  constructor(keyword: 'break' | 'continue') {
    super(`${keyword} only works inside each, while or until`);
    this.keyword = keyword;
  }
}

/** Whether `try` and `||` may handle it. */
export function isCatchable(error: unknown): boolean {
  return !(error instanceof Cancelled || error instanceof Jump);
}

export function asFailure(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure(messageOf(error), { cause: error });
}

export function summaryOf(error: unknown): { code: string | undefined; message: string } {
  const { cause, message } = asFailure(error);
  return { code: hasName(cause, 'CruetError') ? (cause as CruetError).code : undefined, message };
}

/** By name, since an error may come from a worker thread or from another copy of its class. */
export function hasName(error: unknown, name: string): boolean {
  return typeof error === 'object' && error !== null && 'name' in error && error.name === name;
}
