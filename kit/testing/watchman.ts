import { setTimeout as sleep } from 'node:timers/promises';
import type { LeakedRevision } from 'cruet';
import type { Parts } from '../../core/parts.ts';

/** How the kernel's log tells of a leak, and of an error that came too late to be a crash. */
const TROUBLE = /^(Released what the bundle left open|Work left over from a stopped run)/;
const STRAY_EVENTS = ['uncaughtException', 'unhandledRejection'] as const;
/** Work under way, such as a read, holds its code for a moment after the stop. */
const MEMORY_PAUSES_MS = [20, 100, 500];

const watching = new Set<Watchman>();

/** Notes the crashes and leaks of one kernel. */
export class Watchman {
  readonly problems: string[] = [];
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.logs.tap = ({ level, message, bundle }) => {
      if (level !== 'info' && TROUBLE.test(message)) this.problems.push(`${bundle.name}: ${message}`);
    };
    parts.events.on('bundle', ({ type, bundle }) => {
      if (type === 'crashed') this.problems.push(`${bundle.name}: ${bundle.diagnose().join(' ')}`);
    });
    if (watching.size === 0) for (const event of STRAY_EVENTS) process.on(event, Watchman.#onStray[event]);
    watching.add(this);
  }

  async lookForHeldCode(bundleIds: ReadonlySet<number>): Promise<void> {
    const find = async (): Promise<LeakedRevision[]> =>
      (await this.#parts.leaks.find()).filter(({ bundleId }) => bundleIds.has(bundleId));
    let leaks = await find();
    for (const pause of MEMORY_PAUSES_MS) if (leaks.length > 0) leaks = await sleep(pause).then(find);
    for (const name of new Set(leaks.map((leak) => leak.name))) {
      this.problems.push(
        `${name}: Its code is still in memory after it stopped. Look for a function or an object of its own that it ` +
          'left on a global or gave to another bundle. If a library does that, pass checkMemory: false.',
      );
    }
  }

  close(): void {
    watching.delete(this);
    if (watching.size === 0) for (const event of STRAY_EVENTS) process.off(event, Watchman.#onStray[event]);
  }

  static readonly #onStray = {
    uncaughtException: (error: unknown) => Watchman.#contain('uncaughtException', error),
    unhandledRejection: (error: unknown) => Watchman.#contain('unhandledRejection', error),
  };

  /** An error of no bundle's is left to the test runner, or else ends the process as it would have. */
  static #contain(event: (typeof STRAY_EVENTS)[number], error: unknown): void {
    if ([...watching].some((each) => each.#parts.crashes.contain(error)) || process.listenerCount(event) > 1) return;
    process.off(event, Watchman.#onStray[event]);
    process.nextTick(() => {
      throw error;
    });
  }
}
