import { codeOf } from '../../errors.ts';

const remedies = new WeakMap<object, string>();

/** An error as Node's loaders throw it. Libraries tell a missing optional package by its code and its message. */
export function loaderError(code: string, message: string, Type: ErrorConstructor = Error): Error {
  return Object.assign(new Type(message), { code });
}

/** Keeps advice beside an error whose message must stay Node's own. */
export function withRemedy<T>(error: T, remedy: string): T {
  if (error instanceof Object && !remedies.has(error)) remedies.set(error, remedy);
  return error;
}

export function remedyFor(error: unknown): string | undefined {
  if (codeOf(error) === 'ERR_VM_DYNAMIC_IMPORT_CALLBACK_MISSING') return 'Write import() in a file, not in a string.';
  return error instanceof Object ? remedies.get(error) : undefined;
}

/** A syntax error whose stack names its place, since no code of that file is running. */
export function syntaxErrorAt(message: string, file: string, line: number, column: number): SyntaxError {
  const error = new SyntaxError(message);
  error.stack = `SyntaxError: ${message}\n    at ${file}:${line}:${column}`;
  return error;
}

/** The line and column of a `syntaxErrorAt`. */
export function placeOfError(error: unknown): [line: number, column: number] {
  const [, line = 1, column = 1] = /:(\d+):(\d+)$/.exec(String((error as Error).stack)) ?? [];
  return [Number(line), Number(column)];
}
