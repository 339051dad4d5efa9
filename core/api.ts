/// <reference types="node" preserve="true" />

export type {
  Bundle,
  BundleEvent,
  BundleState,
  HeldResource,
  Impact,
  InstallOptions,
  Manifest,
  Revision,
} from './contracts/bundle.ts';
export type { BundleContext, HandOverOptions, StartReason, StopReason } from './contracts/context.ts';
export type {
  Environment,
  Framework,
  FrameworkEvent,
  LeakedRevision,
  Paths,
  ShutdownOptions,
} from './contracts/framework.ts';
export { type FetchOptions, type StagedBundle, UrlHandler } from './contracts/locations.ts';
export { type LogEntry, type Logger, type LogLevel, LogSink } from './contracts/log.ts';
export type {
  Cleanup,
  Registration,
  Scope,
  ScopeEvents,
  ServiceEvent,
  ServiceProperties,
  ServiceReference,
  ServiceRegistration,
} from './contracts/scope.ts';
export type { ErrorCode } from './error-codes.ts';
export { CruetError, messageOf } from './errors.ts';
export { escapeFilterValue, type Filter, parseFilter } from './services/filter.ts';
export { type Need, type ServiceContract, type ServiceKey, type ServicesOf, serviceKey } from './services/key.ts';
