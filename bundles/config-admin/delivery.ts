import {
  type BundleContext,
  type Scope,
  type ServiceKey,
  type ServiceProperties,
  type ServiceRegistration,
  serviceKey,
} from 'cruet';
import { Configuration, type SettingsDeclaration } from './api.ts';
import type { Configurations } from './configurations.ts';
import { targetOf, targetsFor } from './declarations.ts';
import { Queues } from './queues.ts';
import { settingsFrom } from './values/settings.ts';

const Settings = serviceKey<object>('cruet.config.Settings');

/** One `use` or `track` of settings. */
interface Request {
  readonly id: number;
  readonly bundleName: string;
  readonly declaration: SettingsDeclaration;
  readonly services: Services<object>;
  /** By PID: the required keys last reported as missing. */
  readonly missing: Map<string, string>;
}

/** Provides configurations and typed settings as services. */
export class Delivery {
  readonly #context: BundleContext;
  readonly #configurations: Configurations;
  readonly #plain: Services<Configuration>;
  readonly #requests = new Map<string, Set<Request>>();
  readonly #replacements = new Queues();

  constructor(context: BundleContext, configurations: Configurations) {
    this.#context = context;
    this.#configurations = configurations;
    this.#plain = new Services(context, Configuration);
  }

  /** Answers a declaration, at once and after each change, until `scope` closes. */
  serve(declaration: SettingsDeclaration, scope: Scope, id: number, bundleName: string): void {
    const target = targetOf(declaration);
    const services = new Services(scope, Settings, declaration.factory ? this.#replacements : undefined);
    const request: Request = { id, bundleName, declaration, services, missing: new Map() };
    const requests = (this.#requests.get(target) ?? new Set()).add(request);
    this.#requests.set(target, requests);
    scope.add(() => requests.delete(request) && requests.size === 0 && this.#requests.delete(target));
    for (const pid of declaration.factory ? this.#configurations.pidsOf(target) : [target]) this.#answer(request, pid);
  }

  deliver(pid: string): void {
    const configuration = this.#configurations.get(pid)?.configuration;
    this.#plain.set(pid, configuration, pidProperties(pid, configuration?.factoryPid));
    for (const target of targetsFor(pid)) {
      for (const request of [...(this.#requests.get(target) ?? [])]) this.#answer(request, pid);
    }
  }

  /** Resolves when the services of a PID are in place. */
  delivered(pid: string): Promise<void> {
    return this.#replacements.run(pid, async () => undefined);
  }

  #answer({ id, bundleName, declaration, services, missing: reported }: Request, pid: string): void {
    const loaded = this.#configurations.get(pid);
    const factoryPid = loaded?.configuration.factoryPid;
    if (declaration.factory && (factoryPid === undefined || loaded?.evaluation.fallback === 'nothing')) {
      services.set(pid, undefined, {});
      reported.delete(pid);
      return;
    }
    const { values } = this.#configurations.evaluationOf(pid);
    const { settings, missing } = settingsFrom(values, declaration.table, this.#context.framework.properties);
    const keys = missing.join(', ');
    if (keys !== '' && keys !== reported.get(pid)) {
      this.#context.log.warn(
        `${bundleName} is waiting for ${keys} in ${pid}. Use config:property-set -p ${pid} ${missing[0]} VALUE.`,
      );
    }
    reported.set(pid, keys);
    services.set(pid, keys === '' ? settings : undefined, { 'service.request': id, ...pidProperties(pid, factoryPid) });
  }
}

function pidProperties(pid: string, factoryPid: string | undefined): ServiceProperties {
  return { 'service.pid': pid, ...(factoryPid !== undefined && { 'service.factoryPid': factoryPid }) };
}

/** A service for each PID, replaced only when its content changes. */
class Services<T extends object> {
  readonly #scope: Scope;
  readonly #key: ServiceKey<T>;
  readonly #oldFirst: Queues | undefined;
  readonly #slots = new Map<string, { content: string; registration?: ServiceRegistration }>();
  #ranking = 0;

  /**
   * The new service comes before the old one goes, so that a `use` block never waits. With `oldFirst` it is the other
   * way round: two `track` blocks of one factory instance would fight over its port.
   */
  constructor(scope: Scope, key: ServiceKey<T>, oldFirst?: Queues) {
    this.#scope = scope;
    this.#key = key;
    this.#oldFirst = oldFirst;
  }

  set(pid: string, service: T | undefined, properties: ServiceProperties): void {
    const old = this.#slots.get(pid);
    const content = service && JSON.stringify(service);
    if (content === old?.content) return;
    if (!service || content === undefined) {
      this.#slots.delete(pid);
      void old?.registration?.close();
      return;
    }
    const slot: { content: string; registration?: ServiceRegistration } = { content };
    this.#slots.set(pid, slot);
    const provide = (): void => {
      if (this.#slots.get(pid) !== slot || this.#scope.signal.aborted) return;
      slot.registration = this.#scope.provide(this.#key, service, {
        ...properties,
        'service.ranking': old ? ++this.#ranking : 0,
      });
    };
    if (old && this.#oldFirst) {
      void this.#oldFirst.run(pid, async () => (old.registration?.close() ?? Promise.resolve()).finally(provide));
    } else {
      provide();
      void old?.registration?.close();
    }
  }
}
