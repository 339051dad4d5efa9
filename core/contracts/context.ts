import type { ServiceKey } from '../services/key.ts';
import type { Bundle } from './bundle.ts';
import type { Framework } from './framework.ts';
import type { Logger } from './log.ts';
import type { Scope, ServiceReference } from './scope.ts';

/** `rollback`: the update or restart just tried has failed, and what ran before is being started again. */
export type StartReason = 'boot' | 'start' | 'restart' | 'update' | 'rollback' | 'crash';

/** `failure`: `start` returned, but a `use` block failed, so the update or restart is being undone. */
export type StopReason = 'stop' | 'restart' | 'update' | 'uninstall' | 'shutdown' | 'crash' | 'failure';

export interface HandOverOptions<T> {
  /** Called when no successor claims the value, and at once when there will be no successor. */
  release?(value: T): unknown;
  /** The timers, sockets and servers still open go with the value, and the code that made them may go on running. */
  keepResources?: boolean;
  /**
   * With `keepResources`: what is still open after `release` has this long to close by itself, and the stop does not
   * wait for it. For a server whose client is the one that asked for the stop.
   */
  lingerMs?: number;
}

/** One run of a bundle, and the scope of everything it acquires. */
export interface BundleContext extends Scope {
  readonly bundle: Bundle;
  readonly framework: Framework;
  readonly log: Logger;
  readonly startReason: StartReason;
  /** A folder of the bundle's own, made on first use. It outlives updates and restarts. */
  readonly dataDir: string;
  /** The best service right now. Do not keep it: `use` and `track` are for that. */
  get<T>(key: ServiceKey<T>): T | undefined;
  /** The matching services right now, best first. */
  references<T>(key: ServiceKey<T>): ServiceReference<T>[];
  /** While stopping: leaves a value for the next run, after an update, a restart or a crash. */
  handOver<T>(name: string, value: T, options?: HandOverOptions<T>): void;
  /** While starting: takes a value that the last run left. If this start fails, the run that replaces it can claim it again. */
  claim<T>(name: string): T | undefined;
}

/** What a bundle's entry file exports. The file is evaluated anew for each run. */
export interface BundleModule {
  start(context: BundleContext): unknown;
  /** Called after the bundle's services are withdrawn and before its scope closes. Not called if `start` threw. */
  stop?(context: BundleContext, reason: StopReason): unknown;
}
