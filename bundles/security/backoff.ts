import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError } from 'cruet';
import { networkOf } from './address.ts';
import type { JaasSettings } from './settings.ts';

export const MAX_ADDRESSES = 10_000;
const MAX_WAITING_PER_ADDRESS = 64;
const MAX_USERS_PER_ADDRESS = 8;
const MAX_REMEMBERED_NAME = 64;

class History {
  /** By user, so that logging in as one user does not wipe the guesses at another's password. */
  readonly #failures = new Map<string | undefined, number>();
  lastFailure = Number.NEGATIVE_INFINITY;
  waiting = 0;
  queue: Promise<unknown> = Promise.resolve();

  get failures(): number {
    return [...this.#failures.values()].reduce((sum, count) => sum + count, 0);
  }

  fail(user: string): void {
    const fits = this.#failures.has(user) || this.#failures.size < MAX_USERS_PER_ADDRESS;
    const key = fits && user.length <= MAX_REMEMBERED_NAME ? user : undefined;
    this.#failures.set(key, (this.#failures.get(key) ?? 0) + 1);
    this.lastFailure = performance.now();
  }

  succeed(user: string): void {
    this.#failures.delete(user);
  }

  forget(): void {
    this.#failures.clear();
  }
}

/** Checks the passwords of one address in turn, and ever more slowly while they keep being wrong. */
export class Backoff {
  /** Least recently heard from first. */
  readonly #histories = new Map<string, History>();
  readonly #settings: () => JaasSettings;
  readonly #signal: AbortSignal;

  constructor(settings: () => JaasSettings, signal: AbortSignal) {
    this.#settings = settings;
    this.#signal = signal;
  }

  /** `check` gives `undefined` for a wrong password. Rejects, without calling it, when the wait would be too long. */
  async attempt<T>(origin: string, user: string, check: () => Promise<T | undefined>): Promise<T | undefined> {
    const history = this.#historyOf(networkOf(origin));
    if (history.waiting >= MAX_WAITING_PER_ADDRESS) throw tooManyAttempts();
    const arrival = performance.now();
    const turn = history.queue.then(async () => {
      await this.#wait(history, arrival);
      const result = await check();
      if (result === undefined) history.fail(user);
      else history.succeed(user);
      return result;
    });
    history.waiting++;
    history.queue = turn.catch(() => undefined).then(() => void history.waiting--);
    return turn;
  }

  async #wait(history: History, arrival: number): Promise<void> {
    const settings = this.#settings();
    if (performance.now() - history.lastFailure > settings['backoff.forgetAfter']) history.forget();
    const excess = history.failures - settings['backoff.freeAttempts'];
    if (excess < 0 || settings['backoff.delay'] === 0) return;
    const due = history.lastFailure + Math.min(settings['backoff.delay'] * 2 ** excess, settings['backoff.maxDelay']);
    if (due - arrival > settings['backoff.maxDelay']) throw tooManyAttempts();
    if (due > performance.now()) await sleep(due - performance.now(), undefined, { signal: this.#signal });
  }

  #historyOf(network: string): History {
    const history = this.#histories.get(network) ?? new History();
    this.#histories.delete(network);
    this.#histories.set(network, history);
    for (const oldest of this.#histories.keys()) {
      if (this.#histories.size <= MAX_ADDRESSES) break;
      this.#histories.delete(oldest);
    }
    return history;
  }
}

function tooManyAttempts(): CruetError {
  return new CruetError('TOO_MANY_ATTEMPTS', 'too many attempts from this address; the password was not checked');
}
