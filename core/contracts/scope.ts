import type { Need, ServiceKey, ServicesOf } from '../services/key.ts';
import type { Bundle, BundleEvent } from './bundle.ts';
import type { FrameworkEvent } from './framework.ts';

export type Cleanup = (() => unknown) | Disposable | AsyncDisposable;

export interface Registration {
  /** Releases it ahead of its scope. Safe to repeat. */
  close(): Promise<void>;
}

/** `service.ranking` orders services, highest first. The kernel adds `objectClass`, `service.id` and `service.bundleid`. */
export type ServiceProperties = Readonly<Record<string, unknown>>;

export interface ServiceReference<T = unknown> {
  readonly id: number;
  /** The id of the key it was provided under. */
  readonly key: string;
  readonly service: T;
  readonly properties: ServiceProperties;
  readonly bundle: Bundle;
  /** The bundles that hold it through `use` or `track`. */
  users(): Bundle[];
  /**
   * Runs `action` as the providing bundle, so that a stray error is laid to it and not to the caller. A promise that it
   * gives rejects if it is still pending soon after that bundle has stopped and lost a timer or the like.
   */
  run<R>(action: (service: T) => R): R;
}

export interface ServiceRegistration extends Registration {
  readonly id: number;
  setProperties(properties: ServiceProperties): void;
}

export interface ServiceEvent {
  readonly type: 'registered' | 'modified' | 'unregistering';
  readonly reference: ServiceReference;
}

export interface ScopeEvents {
  bundle: BundleEvent;
  service: ServiceEvent;
  framework: FrameworkEvent;
}

/** Owns what is acquired through it, and releases it newest first. What is added after it closed is released at once. */
export interface Scope {
  /** Aborted when the scope starts to close, or when a shutdown finds its `start` or block still under way. */
  readonly signal: AbortSignal;
  add(cleanup: Cleanup): Registration;
  /** A scope that can be closed ahead of this one. */
  child(): Scope & Registration;
  provide<T>(key: ServiceKey<T>, service: NoInfer<T>, properties?: ServiceProperties): ServiceRegistration;
  /**
   * Runs `block` while all the needs are met. Its scope closes when one of its services goes or is outranked, and it
   * runs again with the new ones. The bundle is Waiting while a need is unmet, and in Failure while the block has failed.
   */
  use<Needs extends Readonly<Record<string, Need>>>(
    needs: Needs,
    block: (services: ServicesOf<Needs>, scope: Scope) => unknown,
  ): Registration;
  /** Calls `block` at once for each matching service, present and future, with a scope that closes when it goes. */
  track<T>(
    key: ServiceKey<T>,
    block: (service: T, scope: Scope, reference: ServiceReference<T>) => unknown,
  ): Registration;
  on<Name extends keyof ScopeEvents>(name: Name, listener: (event: ScopeEvents[Name]) => unknown): Registration;
}
