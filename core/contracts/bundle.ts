import type { StopReason } from './context.ts';
import type { FetchOptions } from './locations.ts';

/**
 * OSGi's states, and two of Karaf's. Waiting: it should run, but a service or a required bundle is absent.
 * Failure: it does not compile, or its `start` or a `use` block threw, or it crashed.
 */
export type BundleState =
  'Installed' | 'Resolved' | 'Starting' | 'Active' | 'Stopping' | 'Waiting' | 'Failure' | 'Uninstalled';

export interface Manifest {
  readonly name: string;
  readonly symbolicName: string;
  readonly version: string;
  readonly description?: string;
  readonly startLevel?: number;
  /** Name or symbolic name of a bundle, to a semver range. */
  readonly requires: Readonly<Record<string, string>>;
  readonly isolation: 'none' | 'worker';
  /** The heap limit of a worker, in megabytes. */
  readonly maxHeapMb?: number;
  /** `cruet start` fails when this bundle does. */
  readonly essential?: boolean;
}

export interface Revision {
  readonly number: number;
  readonly version: string;
  /** The URL it was read from, less any credentials. */
  readonly source: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly current: boolean;
  /** `good`: it has started. */
  readonly status: 'untried' | 'good' | 'failed';
  readonly failure?: string;
}

export interface HeldResource {
  /** Such as `interval`, `server` or `child process`. */
  readonly kind: string;
  readonly description: string;
  /** The file and line that made it. */
  readonly origin: string;
}

/** What an operation would do to another bundle. */
export interface Impact {
  readonly bundle: Bundle;
  /** `wait`: it goes on, without the blocks that use a service. `rebind`: those blocks run again. */
  readonly effect: 'stop' | 'restart' | 'wait' | 'rebind';
  readonly reason: string;
}

export interface InstallOptions extends FetchOptions {
  readonly start?: boolean;
  readonly startLevel?: number;
}

export interface BundleEvent {
  readonly type:
    | 'installed'
    | 'resolved'
    | 'unresolved'
    | 'starting'
    | 'started'
    | 'stopping'
    | 'stopped'
    | 'updated'
    | 'rolled-back'
    | 'failed'
    | 'crashed'
    | 'uninstalled';
  readonly bundle: Bundle;
  /** With `stopping` and `stopped`. After `update`, `restart` and `crash`, the bundle is expected back. */
  readonly reason?: StopReason;
}

/**
 * A live view of an installed bundle. Id 0 is the kernel, which refuses every change. Changes are queued, are on disk
 * when they resolve, and reject with a CruetError that names the cause.
 */
export interface Bundle {
  readonly id: number;
  readonly name: string;
  readonly symbolicName: string;
  readonly version: string;
  readonly manifest: Manifest;
  /** The URL it was installed from. */
  readonly location: string;
  /** The URL that `update()` reads; for a link, the URL inside it. */
  readonly updateLocation: string;
  readonly state: BundleState;
  readonly startLevel: number;
  /** Its start level is below `karaf.systemBundlesStartLevel`. */
  readonly system: boolean;
  /** It starts with the container. */
  readonly autostart: boolean;
  /** `transient` leaves `autostart` as it is. `signal` calls off a start that has yet to get its turn. */
  start(options?: { transient?: boolean; signal?: AbortSignal }): Promise<void>;
  stop(options?: { transient?: boolean }): Promise<void>;
  restart(): Promise<void>;
  /** If the new revision fails, the previous one runs and this rejects. */
  update(location?: string, options?: FetchOptions): Promise<void>;
  /** Goes back to a kept revision; by default the last good one before the current. */
  rollback(revision?: number): Promise<void>;
  uninstall(): Promise<void>;
  setStartLevel(level: number): Promise<void>;
  /** Says what else an operation would touch, and changes nothing. */
  simulate(operation: 'stop' | 'update' | 'uninstall', location?: string, options?: FetchOptions): Promise<Impact[]>;
  /** What is wrong, in plain words, an item a cause; a failed update too. Empty when all is well. */
  diagnose(): string[];
  /** Each entry of `requires`, with the bundle that meets it. */
  requirements(): { name: string; range: string; provider: Bundle | undefined }[];
  /** The needs of its `use` blocks. */
  needs(): { key: string; filter: string | undefined; optional: boolean; providers: Bundle[] }[];
  /** Oldest first. */
  revisions(): Revision[];
  resources(): HeldResource[];
}
