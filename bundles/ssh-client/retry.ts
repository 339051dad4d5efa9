import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError } from 'cruet';
import type { Operator } from './operator.ts';

/** A container that is starting for the first time has no users yet. */
const WORTH_RETRYING = ['SSH_UNREACHABLE', 'SSH_NO_USER'];

export const DEFAULT_DELAY_SECONDS = 2;

export interface RetryOptions {
  readonly retries: number;
  readonly delaySeconds: number;
  readonly operator: Operator;
  readonly signal: AbortSignal;
}

/** Tries again while the server cannot be reached. A refused login or host key is final. */
export async function retrying<T>(attempt: () => Promise<T>, options: RetryOptions): Promise<T> {
  const { retries, delaySeconds, operator, signal } = options;
  for (let retry = 1; ; retry++) {
    try {
      return await attempt();
    } catch (error) {
      if (retry > retries || !(error instanceof CruetError && WORTH_RETRYING.includes(error.code))) throw error;
      operator.trace(error.message);
      operator.notify(`Retrying (attempt ${retry} of ${retries}) ...`);
      await sleep(delaySeconds * 1000, undefined, { signal });
    }
  }
}
