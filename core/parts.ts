import { asClass, asValue, createContainer } from 'awilix/browser';
import { PortablePaths } from '../lib/files/portable-paths.ts';
import type { Environment } from './contracts/framework.ts';
import { Deployer } from './deploy/deployer.ts';
import { Events } from './events.ts';
import { readTuning, type Tuning } from './launch/tuning.ts';
import { BootGuard } from './lifecycle/boot-guard.ts';
import { Changes } from './lifecycle/changes.ts';
import { Crashes } from './lifecycle/crashes.ts';
import { KernelFramework } from './lifecycle/framework.ts';
import { LeakFinder } from './lifecycle/leaks.ts';
import { Operations } from './lifecycle/operations.ts';
import { Reconciler } from './lifecycle/reconciler.ts';
import { Resolver } from './lifecycle/resolver.ts';
import { Runner } from './lifecycle/runner.ts';
import { BundleTable } from './lifecycle/table.ts';
import { CodeCaches } from './loader/code-cache.ts';
import { RevisionStore } from './loader/revision-store.ts';
import { Logs } from './logs.ts';
import { Secrets } from './secrets.ts';
import { ServiceRegistry } from './services/registry.ts';
import { Status } from './status.ts';

const CLASSES = {
  status: Status,
  events: Events,
  registry: ServiceRegistry,
  secrets: Secrets,
  logs: Logs,
  codeCaches: CodeCaches,
  store: RevisionStore,
  table: BundleTable,
  resolver: Resolver,
  leaks: LeakFinder,
  bootGuard: BootGuard,
  runner: Runner,
  reconciler: Reconciler,
  changes: Changes,
  operations: Operations,
  crashes: Crashes,
  deployer: Deployer,
  framework: KernelFramework,
};

/**
 * The kernel's fixed parts, each made when it is first asked for. Bundles call back into the kernel that runs them,
 * so a part on such a loop keeps this object and asks late.
 */
export interface Parts {
  readonly environment: Environment;
  readonly tuning: Tuning;
  readonly portablePaths: PortablePaths;
  readonly status: Status;
  readonly events: Events;
  readonly registry: ServiceRegistry;
  readonly secrets: Secrets;
  readonly logs: Logs;
  readonly codeCaches: CodeCaches;
  readonly store: RevisionStore;
  readonly table: BundleTable;
  readonly resolver: Resolver;
  readonly leaks: LeakFinder;
  readonly bootGuard: BootGuard;
  readonly runner: Runner;
  readonly reconciler: Reconciler;
  readonly changes: Changes;
  readonly operations: Operations;
  readonly crashes: Crashes;
  readonly deployer: Deployer;
  readonly framework: KernelFramework;
}

export function wireParts(environment: Environment): Parts {
  const container = createContainer<Parts>({ strict: true });
  container.register({
    environment: asValue(environment),
    tuning: asValue(readTuning(environment.properties)),
    portablePaths: asValue(new PortablePaths(environment.paths)),
  });
  for (const [name, part] of Object.entries<new (parts: Parts) => object>(CLASSES)) {
    container.register(name, asClass(part).singleton());
  }
  return container.cradle;
}
