import {
  type BundleContext,
  messageOf,
  type Need,
  type Registration,
  type Scope,
  type ServiceKey,
  type ServiceProperties,
} from 'cruet';
import { container, type InjectionToken } from 'tsyringe';
import { ComponentControl, type ComponentInstance, type ComponentReport } from '../../bundles/scr/contract.ts';
import type { Class } from './parameters.ts';
import { SCOPE, settingsOf, type Wiring } from './wiring.ts';

export interface Definition {
  readonly target: Class;
  readonly name: string;
  readonly provides: readonly ServiceKey[];
  readonly properties: ServiceProperties | undefined;
  readonly enabled: boolean;
}

interface Hooks {
  activate?(): unknown;
  deactivate?(): unknown;
}

/** The place of one instance: a component has one, or one for each factory configuration. */
interface Slot {
  readonly pid: string | undefined;
  /** Each activation has its own, so that one that ends late cannot speak for its successor. */
  status: { state: ComponentInstance['state']; failure?: string };
}

/** Makes and ends the instances of one component, as what they need comes and goes. */
export class RunningComponent {
  readonly #definition: Definition;
  readonly #wiring: Wiring;
  readonly #context: BundleContext;
  readonly #slots = new Set<Slot>();
  #enabled: Registration | undefined;
  #switched: Promise<unknown> = Promise.resolve();

  constructor(definition: Definition, wiring: Wiring, context: BundleContext) {
    this.#definition = definition;
    this.#wiring = wiring;
    this.#context = context;
  }

  start(): void {
    const control: ComponentControl = {
      describe: async () => this.#describe(),
      setEnabled: (enabled) => {
        const switched = this.#switched.then(() => this.#switch(enabled));
        this.#switched = switched.catch(() => undefined);
        return switched;
      },
    };
    this.#context.provide(ComponentControl, control, { 'component.name': this.#definition.name });
    if (this.#definition.enabled) this.#enable();
  }

  async #switch(enabled: boolean): Promise<void> {
    if (!enabled || [...this.#slots].some(({ status }) => status.state === 'failed')) {
      await this.#enabled?.close();
      this.#enabled = undefined;
    }
    if (enabled && !this.#enabled) this.#enable();
  }

  #enable(): void {
    const { factory } = this.#wiring;
    const scope = this.#context.child();
    this.#enabled = scope;
    if (!factory) this.#openSlot(scope, undefined, undefined);
    else {
      scope.track(factory as ServiceKey, (settings, inner, { properties }) =>
        this.#openSlot(inner, String(properties['service.pid']), settings),
      );
    }
  }

  #openSlot(scope: Scope, pid: string | undefined, factorySettings: unknown): void {
    const { needs, factory } = this.#wiring;
    const slot: Slot = { pid, status: { state: 'waiting' } };
    this.#slots.add(slot);
    scope.add(() => this.#slots.delete(slot));
    const named = [...needs].filter(([need]) => need !== factory).map(([need, name]) => [name, need] as const);
    scope.use(Object.fromEntries(named), async (services, inner) => {
      const values = new Map([...needs].map(([need, name]) => [need, services[name]]));
      if (factory) values.set(factory, factorySettings);
      const status: Slot['status'] = { state: 'activating' };
      slot.status = status;
      try {
        await this.#activate(inner, values, pid);
      } catch (error) {
        Object.assign(status, { state: 'failed', failure: messageOf(error) });
        throw error;
      }
      status.state = 'active';
      inner.add(() => {
        status.state = 'waiting';
      });
    });
  }

  async #activate(scope: Scope, values: ReadonlyMap<Need, unknown>, pid: string | undefined): Promise<void> {
    const { target, name, provides, properties } = this.#definition;
    // Made by the bundle's container, or they would be disposed with the first instance that used them.
    for (const token of this.#wiring.singletons) container.resolve(token);
    const own = container.createChildContainer();
    scope.add(() => own.dispose());
    own.register(SCOPE, { useValue: scope });
    // A value provider cannot give the `undefined` of an optional need.
    for (const [need, value] of values) own.register(need as unknown as InjectionToken, { useFactory: () => value });

    const instance = own.resolve(target as new () => Hooks);
    await instance.activate?.();
    if (instance.deactivate) scope.add(() => instance.deactivate?.());
    const published = { ...properties, 'component.name': name, ...(pid !== undefined && { 'service.pid': pid }) };
    for (const key of provides) scope.provide(key, instance, published);
  }

  #describe(): ComponentReport {
    return {
      name: this.#definition.name,
      enabled: this.#enabled !== undefined,
      provides: this.#definition.provides.map(({ id }) => id),
      needs: [...this.#wiring.needs].map(([need, name]) => ({
        name,
        key: need.id,
        cardinality: need.cardinality,
        filter: need.ldapFilter,
        requestKey: need.request?.id,
        pid: settingsOf(need)?.pid,
      })),
      instances: [...this.#slots].map(({ pid, status }) => ({ pid, ...status })),
    };
  }
}
