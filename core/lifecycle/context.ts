import { join } from 'node:path';
import { makeFolder } from '../../lib/files/make-folder.ts';
import type { Bundle } from '../contracts/bundle.ts';
import type { BundleContext, HandOverOptions, StartReason } from '../contracts/context.ts';
import type { Framework } from '../contracts/framework.ts';
import type { Logger } from '../contracts/log.ts';
import type { ServiceReference } from '../contracts/scope.ts';
import { CruetError } from '../errors.ts';
import type { ServiceKey } from '../services/key.ts';
import type { Lifetime } from '../services/lifetime.ts';
import { BundleScope, queryFor } from '../services/scope.ts';
import type { BundleRun } from './run.ts';

export class RunContext extends BundleScope implements BundleContext {
  readonly bundle: Bundle;
  readonly framework: Framework;
  readonly log: Logger;
  readonly startReason: StartReason;
  readonly #run: BundleRun;

  constructor(run: BundleRun, lifetime: Lifetime, framework: Framework, startReason: StartReason) {
    super(run, lifetime);
    this.#run = run;
    this.bundle = run.bundle;
    this.framework = framework;
    this.log = run.log;
    this.startReason = startReason;
  }

  get dataDir(): string {
    const name = encodeURIComponent(this.bundle.symbolicName).replace(/\*/g, '%2A');
    const folder = join(this.framework.paths.data, 'storage', name);
    makeFolder(folder, 0o700);
    return folder;
  }

  get<T>(key: ServiceKey<T>): T | undefined {
    return this.references(key)[0]?.service;
  }

  references<T>(key: ServiceKey<T>): ServiceReference<T>[] {
    const query = queryFor(key);
    if (key.request) {
      throw new CruetError('NEEDS_SCOPE', `${key.id} is made on request. Ask for it with use() or track().`);
    }
    return this.#run.registry.find(query) as ServiceReference<T>[];
  }

  handOver<T>(name: string, value: T, options: HandOverOptions<T> = {}): void {
    this.#run.handOver(name, value, options);
  }

  claim<T>(name: string): T | undefined {
    return this.#run.claim(name) as T | undefined;
  }
}
