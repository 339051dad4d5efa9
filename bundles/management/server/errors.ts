import { CruetError } from 'cruet';

export const DENIED = 'MBEAN_DENIED';
export const INVALID = 'MBEAN_INVALID';
export const NO_MBEAN = 'NO_SUCH_MBEAN';
export const NO_ATTRIBUTE = 'NO_SUCH_ATTRIBUTE';

export function denied(reason: string): CruetError {
  return new CruetError(DENIED, `Insufficient credentials. ${reason}`);
}

export function invalid(message: string): CruetError {
  return new CruetError(INVALID, message);
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

/** A caller's text, short enough for a message. */
export function cited(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}
