import { ambient } from '../ambient.ts';
import type { Environment, Paths, ShutdownOptions } from '../contracts/framework.ts';
import { CruetError, messageOf } from '../errors.ts';
import { sweepTemporaryFiles } from '../files/durable.ts';
import { Kernel } from '../kernel.ts';
import { stackOf } from '../loader/stack.ts';
import { plainText } from '../logs.ts';
import { refuseExit } from '../resources/process.ts';
import { cleanData, prepareBase } from './base.ts';
import { readEnvironment } from './environment.ts';
import { inspectLock, lockBase, wasLockedOnFullDisk } from './lock.ts';
import { tryBoot } from './trial-boot.ts';
import { readStandbyDelay } from './tuning.ts';

const MAX_BOOT_WARNINGS = 20;
/** After an error of the kernel's own, an orderly shutdown may never end. */
const FATAL_SHUTDOWN_MS = 10_000;

export interface ServeOptions {
  readonly paths: Paths;
  readonly properties: ReadonlyMap<string, string>;
  readonly clean?: 'state' | 'all';
  /** A closed terminal ends a container that has its console there, and no other. */
  readonly endOnHangUp: boolean;
  /** Stop again if an essential bundle has failed. */
  readonly requireEssentials: boolean;
  /** This process is a trial boot, and its parent holds the lock. */
  readonly trial?: boolean;
  /** Writes the code cache of the kernel itself. */
  readonly saveCache?: () => Promise<void>;
  /** Another process has the lock, and this one waits for it. */
  onStandby(holder: number): void;
  onWarning(line: string): void;
  onReady(environment: Environment): void;
}

/** Runs the container in this process until it is shut down. Gives the exit status. */
export async function serve(options: ServeOptions): Promise<number> {
  const host = new ProcessHost(options);
  try {
    const { base, etc, deploy, data } = options.paths;
    const afterCleanEnd = inspectLock(base).state === 'free';
    const unlock = options.trial ? () => {} : await host.lock();
    if (!unlock) return host.status;
    process.on('exit', unlock);
    if (wasLockedOnFullDisk(base)) {
      options.onWarning(`No space left on device for ${base}. What was installed runs; make room before any change.`);
    }
    if (!afterCleanEnd) await Promise.all([etc, deploy, data].map((each) => sweepTemporaryFiles(each, Date.now())));
    if (options.clean) cleanData(options.paths, options.clean);
    for (;;) {
      const { reboot, clean } = await host.runOnce();
      if (clean) cleanData(options.paths, clean);
      if (!reboot || host.ending) return host.status;
    }
  } finally {
    host.ending = true;
  }
}

/** Ties one kernel after another to the process: its signals, and the errors that nothing caught. */
class ProcessHost {
  status = 0;
  ending = false;
  readonly #options: ServeOptions;
  #kernel: Kernel | undefined;
  readonly #ended = new AbortController();
  #booted = false;
  /** Nobody is waiting to hear how a takeover went, so it keeps what it can running. */
  #stoodBy = false;

  constructor(options: ServeOptions) {
    this.#options = options;
    process.on('SIGTERM', () => this.#end(false));
    process.on('SIGINT', () => this.#end(true));
    process.on('SIGHUP', () => options.endOnHangUp && this.#end(false));
    process.on('uncaughtException', (error) => this.#onStrayError(error));
    process.on('unhandledRejection', (error) => this.#onStrayError(error));
    process.prependListener('exit', (status) => this.#onExit(status));
    // A reader that has gone away is no reason to stop.
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
    setInterval(() => {}, 2 ** 30);
  }

  lock(): Promise<(() => void) | undefined> {
    const { paths, properties, onStandby } = this.#options;
    return lockBase(paths.base, {
      delay: () => readStandbyDelay(readEnvironment(paths, properties).properties),
      onStandby: (holder) => {
        this.#stoodBy = true;
        onStandby(holder);
      },
      signal: this.#ended.signal,
    });
  }

  async runOnce(): Promise<ShutdownOptions> {
    const { paths, properties, onWarning, onReady } = this.#options;
    await prepareBase(paths).catch((error) => {
      if (error instanceof CruetError) throw error;
      onWarning(`Cannot copy the default files into ${paths.base}: ${messageOf(error)}`);
    });
    const { culprit, shutDown } = this.#options.trial ? {} : await tryBoot(this.#options, this.#ended.signal);
    if (shutDown) return {};
    const kernel = new Kernel(readEnvironment(paths, properties));
    const { status, logs, environment } = kernel.parts;
    this.#kernel = kernel;
    if (this.ending) return {};
    if (!this.#booted) kernel.parts.codeCaches.add(this.#options.saveCache);

    let warnings = 0;
    logs.tap = (entry) => {
      const serious = entry.level === 'warn' || entry.level === 'error' || entry.level === 'fatal';
      if (serious && ++warnings <= MAX_BOOT_WARNINGS) onWarning(plainText({ ...entry, detail: undefined }));
    };
    const stopped = status.shutdownRequested.then((request) => kernel.stop().then(() => request));
    try {
      await kernel.boot(culprit);
      logs.tap = undefined;
      if (status.state === 'active') {
        if (this.#options.requireEssentials && !this.#booted && !this.#stoodBy) requireEssentials(kernel);
        this.#booted = true;
        onReady(environment);
      }
    } catch (error) {
      await kernel.stop();
      throw error;
    }
    return stopped;
  }

  #end(insistent: boolean): void {
    if (this.ending && insistent) process.exit(130);
    this.ending = true;
    this.#ended.abort();
    this.#kernel?.parts.status.requestShutdown({});
  }

  /** Code that Node loaded for a bundle has the real `process`. Throwing here is the last way to stop its exit. */
  #onExit(status: number): void {
    const owner = ambient.getStore()?.owner;
    if (!owner || this.ending) return;
    // Node has set these on the way here, and the first turns `nextTick` off.
    Object.assign(process, { _exiting: false, exitCode: undefined });
    refuseExit(owner, `exit(${status})`);
  }

  #onStrayError(error: unknown): void {
    const parts = this.#kernel?.parts;
    if (parts?.crashes.contain(error)) return;
    const message = 'An error that belongs to no bundle ends the container';
    parts?.logs.logger('cruet.kernel').fatal(`${message}: ${messageOf(error)}`, error);
    process.stderr.write(`${message}:\n${stackOf(error) || messageOf(error)}\n`);
    this.status = 1;
    this.#end(false);
    setTimeout(() => process.exit(1), FATAL_SHUTDOWN_MS);
  }
}

function requireEssentials(kernel: Kernel): void {
  const failed = kernel.parts.table
    .all()
    .filter((record) => record.manifest.essential && record.view.state === 'Failure');
  if (failed.length === 0) return;
  const causes = failed.map((record) => `${record.label} did not start: ${record.view.diagnose().join('\n')}`);
  throw new CruetError('BOOT_FAILED', causes.join('\n'));
}
