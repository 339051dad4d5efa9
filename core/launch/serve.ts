import { ambient } from '../ambient.ts';
import type { Environment, Paths, ShutdownOptions } from '../contracts/framework.ts';
import { CruetError, messageOf } from '../errors.ts';
import { sweepTemporaryFiles } from '../files/durable.ts';
import { Kernel } from '../kernel.ts';
import { stackOf } from '../loader/stack.ts';
import { plainText } from '../logs.ts';
import type { Parts } from '../parts.ts';
import { refuseExit } from '../resources/process.ts';
import { prepareBase } from './base.ts';
import { type Cleaning, checkCleaning, cleanData, cleaningDue } from './clean.ts';
import { readEnvironment } from './environment.ts';
import { inspectLock, lockBase, wasLockedOnFullDisk } from './lock.ts';
import { watchStraySignals } from './signals.ts';
import { tryBoot } from './trial-boot.ts';
import { readStandbyDelay } from './tuning.ts';
import { watchForUpgrade } from './upgrade.ts';

const MAX_BOOT_WARNINGS = 20;
/** After an error of the kernel's own, an orderly shutdown may never end. */
const FATAL_SHUTDOWN_MS = 10_000;

/** A reason why nobody can log in. */
export interface ConsoleProblem {
  readonly message: string;
  /** Something went wrong. Otherwise someone stopped or removed a bundle. */
  readonly failed: boolean;
}

export interface ServeOptions {
  readonly paths: Paths;
  readonly properties: ReadonlyMap<string, string>;
  readonly clean?: 'state' | 'all';
  /** A closed terminal ends a container that has its console there, and no other. */
  readonly endOnHangUp: boolean;
  /** Brings back the bundles that a login needs, after the first boot. */
  readonly rescue?: (parts: Parts) => Promise<void>;
  consoleProblems(parts: Parts): ConsoleProblem[];
  /** Stop again if any essential bundle has failed, and not only if a login needs it. */
  readonly requireEssentials: boolean;
  /** This process is a trial boot, and its parent holds the lock. */
  readonly trial?: boolean;
  /** Writes the code cache of the kernel itself. */
  readonly saveCache?: () => Promise<void>;
  /** Another process has the lock, and this one waits for it. */
  onStandby(holder: number): void;
  /** `logged`: it is an entry of the log too. */
  onWarning(line: string, logged?: boolean): void;
  /** The boot is over. Without a console, the warnings have said why. */
  onBooted(environment: Environment, hasConsole: boolean): void;
}

/**
 * Runs the container in this process until it is shut down, and gives the exit status. `upgraded`: a boot is due, but
 * the package has been replaced since this process loaded it.
 */
export async function serve(options: ServeOptions): Promise<number | 'upgraded'> {
  const { paths } = options;
  const wasUpgraded = watchForUpgrade();
  const host = new ProcessHost(options);
  try {
    const { base, etc, deploy, data } = paths;
    const afterCleanEnd = inspectLock(paths).state === 'free';
    const unlock = options.trial ? () => {} : await host.lock();
    if (!unlock) return host.status;
    process.on('exit', unlock);
    if (!options.trial && wasLockedOnFullDisk(paths)) {
      options.onWarning(`No space left on device for ${base}. What was installed runs; make room before any change.`);
    }
    if (!afterCleanEnd) await Promise.all([etc, deploy, data].map((each) => sweepTemporaryFiles(each, Date.now())));
    for (let cleanFirst = options.clean; !wasUpgraded(); cleanFirst = undefined) {
      const { reboot, clean } = await host.runOnce(cleanFirst);
      if (clean) cleanData(paths, clean);
      if (!reboot || host.ending) return host.status;
    }
    unlock();
    return 'upgraded';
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
    watchStraySignals((level, message) => this.#kernel?.parts.logs.logger('cruet.kernel')[level](message));
    process.on('uncaughtException', (error) => this.#onStrayError(error));
    process.on('unhandledRejection', (error) => this.#onStrayError(error));
    process.prependListener('exit', (status) => this.#onExit(status));
    // A reader that has gone away is no reason to stop.
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
    setInterval(() => {}, 2 ** 30);
  }

  lock(): Promise<(() => void) | undefined> {
    const { paths, properties, onStandby } = this.#options;
    return lockBase(paths, {
      delay: () => readStandbyDelay(readEnvironment(paths, properties).properties),
      onStandby: (holder) => {
        this.#stoodBy = true;
        onStandby(holder);
      },
      signal: this.#ended.signal,
    });
  }

  async runOnce(clean: Cleaning | undefined): Promise<ShutdownOptions> {
    const { paths, properties, onWarning } = this.#options;
    const standardBundles = await this.#prepare(clean);
    const { culprit, shutDown } = this.#options.trial ? {} : await tryBoot(this.#options, this.#ended.signal);
    if (shutDown) return {};
    const kernel = new Kernel(readEnvironment(paths, properties));
    kernel.parts.deployer.supply(standardBundles);
    const { status, logs } = kernel.parts;
    this.#kernel = kernel;
    if (this.ending) return {};
    if (!this.#booted) kernel.parts.codeCaches.add(this.#options.saveCache);

    let warnings = 0;
    logs.tap = (entry) => {
      const serious = entry.level === 'warn' || entry.level === 'error' || entry.level === 'fatal';
      if (serious && ++warnings <= MAX_BOOT_WARNINGS) onWarning(plainText({ ...entry, detail: undefined }), true);
    };
    const stopped = status.shutdownRequested.then((request) => kernel.stop().then(() => request));
    try {
      await kernel.boot(culprit);
      if (!this.#booted && status.state === 'active') await this.#options.rescue?.(kernel.parts);
      logs.tap = undefined;
      if (status.state === 'active') this.#announce(kernel);
    } catch (error) {
      await kernel.stop();
      throw error;
    }
    return stopped;
  }

  /** Gives the standard bundles of the base. */
  async #prepare(asked: Cleaning | undefined): Promise<readonly string[]> {
    const { paths, properties, trial, onWarning } = this.#options;
    const clean = trial ? undefined : cleaningDue(readEnvironment(paths, properties), asked);
    // Preparing marks data/ as a container's own, and reads from it what a cleaning must not make it forget.
    if (clean) checkCleaning(paths, clean);
    const { standardBundles, failures, warnings } = await prepareBase(paths);
    if (failures.length > 0) onWarning(`Cannot copy the default files into ${paths.base}: ${failures[0]}`);
    for (const warning of warnings) onWarning(warning);
    if (clean) cleanData(paths, clean);
    return standardBundles;
  }

  /** A console that has failed ends a first boot. One that someone turned off does not: the rest may be all they want. */
  #announce(kernel: Kernel): void {
    const { logs, environment } = kernel.parts;
    const problems = this.#options.consoleProblems(kernel.parts);
    const causes = problems.map(({ message }) => message).join('\n');
    if (!this.#booted && !this.#stoodBy && !this.#options.trial) {
      if (problems.some(({ failed }) => failed)) throw new CruetError('BOOT_FAILED', causes);
      if (this.#options.requireEssentials) requireEssentials(kernel);
    }
    if (problems.length > 0) {
      logs.logger('cruet.kernel').warn(`Nobody can log in. ${causes}`);
      this.#options.onWarning(`Nobody can log in. ${causes}`);
    }
    this.#booted = true;
    this.#options.onBooted(environment, problems.length === 0);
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
