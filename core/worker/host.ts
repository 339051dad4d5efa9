import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import type { HeldResource } from '../contracts/bundle.ts';
import type { BundleContext, BundleModule, StopReason } from '../contracts/context.ts';
import { CruetError, codeOf } from '../errors.ts';
import type { CodeLocation } from '../loader/code-location.ts';
import { endProcessTree } from '../resources/child-process.ts';
import { describeLeftovers, type Owner } from '../resources/owner.ts';
import type { RunReporter } from '../resources/run-environment.ts';
import { within } from '../time-limit.ts';
import { Link, type LinkEnd } from './link.ts';

const PINGS_PER_LIMIT = 10;
const RELEASE_MS = 5000;

export interface GuestData {
  readonly code: CodeLocation;
  readonly bundleId: number;
  readonly end: LinkEnd;
}

export interface GuestHooks extends RunReporter {
  crash(error: unknown): void;
  noteChild(pid: number, running: boolean): void;
}

/** What the bundle's thread offers to the main one. */
export interface Guest {
  start(context: BundleContext, hooks: GuestHooks): Promise<void>;
  stop(context: BundleContext, reason: StopReason): Promise<void>;
  release(): Promise<HeldResource[]>;
  resources(): Promise<HeldResource[]>;
}

interface WorkerLimits {
  readonly heapMb: number;
  readonly unresponsiveMs: number;
}

/** Stands in, on the main thread, for a bundle that runs in a thread of its own. */
export function workerModule(
  code: CodeLocation,
  owner: Owner,
  reporter: RunReporter,
  limits: WorkerLimits,
): BundleModule {
  const thread = new BundleThread(code, owner, limits);
  return {
    start: (context) => thread.start(context, reporter),
    stop: async (context, reason) => (await thread.guest).stop(context, reason),
  };
}

class BundleThread {
  readonly guest: Promise<Guest>;
  readonly #owner: Owner;
  readonly #worker: Worker;
  readonly #link: Link;
  readonly #children = new Set<number>();
  readonly #watchdog: NodeJS.Timeout;
  #resources: HeldResource[] = [];
  #missedPings = 0;
  #ended: Promise<unknown> | undefined;

  constructor(code: CodeLocation, owner: Owner, { heapMb, unresponsiveMs }: WorkerLimits) {
    const { MessageChannel, Worker } = process.getBuiltinModule('node:worker_threads');
    const [calls, answers] = [new MessageChannel(), new MessageChannel()];
    const flag = new Int32Array(new SharedArrayBuffer(4));
    const workerData: GuestData = {
      code,
      bundleId: owner.hooks.bundleId,
      end: { port: calls.port2, answers: answers.port2, flag },
    };
    let greet: (guest: Guest) => void = () => {};
    this.guest = new Promise((resolve) => {
      greet = resolve;
    });
    this.#owner = owner;
    this.#link = new Link('main', { port: calls.port1, answers: answers.port1, flag }, (root) => greet(root as Guest));
    this.#worker = new Worker(join(code.home, 'dist', 'worker.js'), {
      workerData,
      transferList: [calls.port2, answers.port2],
      resourceLimits: { maxOldGenerationSizeMb: heapMb },
    });
    this.#worker.on('exit', (status) => this.#fail(`Its thread ended with status ${status}.`));
    this.#worker.on('error', (error: Error) => {
      const full = `It filled its heap of ${heapMb} MB. Use less, or raise "maxHeapMb" in its package.json.`;
      this.#fail(codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY' ? full : error.message);
    });
    // Counted in turns of this timer, not by the clock, so that a pause of the main thread is not laid to the bundle.
    this.#watchdog = setInterval(() => {
      if (++this.#missedPings <= PINGS_PER_LIMIT) this.#ping();
      else this.#fail(`Its thread has not answered for ${unresponsiveMs} ms. Look for an endless loop.`);
    }, unresponsiveMs / PINGS_PER_LIMIT);
    owner.hold(this, {
      kind: 'worker',
      describe: () => `its own thread, with a heap of at most ${heapMb} MB`,
      isOpen: () => this.#ended === undefined,
      contents: () => this.#resources,
      release: () => this.#end(),
    });
  }

  async start(context: BundleContext, reporter: RunReporter): Promise<void> {
    // Added first, so that it runs after the bundle's own clean-ups.
    context.add(async () => {
      const released = this.#ended ? [] : this.guest.then((guest) => guest.release());
      const leftovers = await within(RELEASE_MS, 'Releasing', released).catch(() => []);
      for (const line of describeLeftovers(leftovers)) context.log.warn(line);
      await this.#end();
    });
    await (await this.guest).start(context, {
      ...reporter,
      crash: (error) => this.#owner.crash(error),
      noteChild: (pid, running) => void (running ? this.#children.add(pid) : this.#children.delete(pid)),
    });
    this.#resources = await (await this.guest).resources();
  }

  #ping(): void {
    this.guest
      .then((guest) => guest.resources())
      .then((resources) => {
        this.#resources = resources;
        this.#missedPings = 0;
      })
      .catch(() => undefined);
  }

  #fail(cause: string): void {
    if (this.#ended) return;
    this.#owner.crash(new CruetError('WORKER_FAILED', cause));
    void this.#end(cause);
  }

  #end(cause = 'It has stopped.'): Promise<unknown> {
    clearInterval(this.#watchdog);
    this.#link.end(new CruetError('WORKER_ENDED', `The worker bundle that was called is gone. ${cause}`));
    this.#ended ??= Promise.all([this.#worker.terminate(), ...[...this.#children].map(endProcessTree)]);
    return this.#ended;
  }
}
