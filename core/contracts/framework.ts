import type { Bundle, InstallOptions } from './bundle.ts';
import type { FetchOptions, StagedBundle } from './locations.ts';
import type { ServiceReference } from './scope.ts';

/** Absolute paths. */
export interface Paths {
  readonly home: string;
  readonly base: string;
  readonly etc: string;
  readonly data: string;
  readonly log: string;
  readonly deploy: string;
}

/** What is known of a base without starting it. */
export interface Environment {
  readonly version: string;
  readonly paths: Paths;
  /** System properties: `karaf.*`, etc/config.properties, etc/system.properties and `-Dkey=value` arguments. */
  readonly properties: ReadonlyMap<string, string>;
}

export interface FrameworkEvent {
  /** `started`: the boot is over. `property`: a system property changed. */
  readonly type: 'started' | 'start-level' | 'property' | 'stopping';
}

export interface ShutdownOptions {
  readonly reboot?: boolean;
  /** `cache` forgets the installed bundles; `all` empties data/. */
  readonly clean?: 'cache' | 'all';
}

export interface LeakedRevision {
  readonly bundleId: number;
  readonly name: string;
  readonly version: string;
  readonly revision: number;
  /** Milliseconds since the epoch. */
  readonly stoppedAt: number;
  /** It handed a value over, which may be what keeps it. */
  readonly handedOver: boolean;
  /** What it left in the process that could not be taken back, such as a native addon. */
  readonly heldBy?: readonly string[];
}

export interface Framework extends Environment {
  readonly state: 'starting' | 'active' | 'stopping';
  readonly startLevel: number;
  /** By id. */
  bundles(): Bundle[];
  bundle(id: number): Bundle | undefined;
  /** Every service, by id, or those matching an LDAP filter. */
  services(filter?: string): ServiceReference[];
  /** Takes a path or a URL. A location that is installed already gives its bundle. */
  install(location: string, options?: InstallOptions): Promise<Bundle>;
  /** The first half of an install or an update, for a caller that must know what a location holds. */
  stage(location: string, options?: FetchOptions): Promise<StagedBundle>;
  /** Stops them all, then starts them all. */
  restart(bundles: readonly Bundle[]): Promise<void>;
  /** Until the container stops. */
  setStartLevel(level: number): Promise<void>;
  /** Until the container stops; `undefined` removes it. */
  setProperty(key: string, value: string | undefined): void;
  /** Gives the text with `***` in place of each known secret, and of whatever has the form of one. */
  maskSecrets(text: string): string;
  /**
   * Makes secrets known that come from somewhere else than settings, such as a vault. They take the place of those
   * given before under the name `source`, which stay masked for a while.
   */
  setSecrets(source: string, values: readonly string[]): void;
  /** Collects garbage, then lists the stopped runs whose code is still in memory. */
  findLeaks(): Promise<LeakedRevision[]>;
  /** Begins an orderly shutdown and returns. */
  shutdown(options?: ShutdownOptions): void;
}
