import { type BundleContext, CruetError, type ServiceReference } from 'cruet';
import { MBean, type MBeanNotification } from '../api.ts';
import { cited, NO_MBEAN } from './errors.ts';
import { ObjectName } from './object-name.ts';
import { type Signature, signaturesOf } from './signatures.ts';

export interface Entry {
  readonly name: ObjectName;
  readonly reference: ServiceReference<MBean>;
  readonly signatures: readonly Signature[];
}

export interface Notification extends MBeanNotification {
  readonly source: { readonly objectName: string };
  readonly sequenceNumber: number;
  readonly timeStamp: number;
}

interface Audience {
  readonly listeners: Set<(notification: Notification) => void>;
  source?: { readonly entry: Entry; unsubscribe(): unknown };
}

/** The MBeans that bundles provide, by canonical name, and who listens to them. */
export class Registry {
  /** Milliseconds since the epoch. */
  changedAt = Date.now();
  readonly #context: BundleContext;
  /** Of several with one name, the first counts. */
  readonly #entries = new Map<string, Entry[]>();
  /** By name, so that listeners stay through an update of the MBean's bundle. */
  readonly #audiences = new Map<string, Audience>();
  #sequence = 0;

  constructor(context: BundleContext) {
    this.#context = context;
    context.track(MBean, (mbean, scope, reference) => {
      const entry = { name: new ObjectName(String(mbean.name)), reference, signatures: signaturesOf(mbean) };
      const key = entry.name.format(true);
      const rivals = this.#entries.get(key) ?? [];
      if (rivals[0]) context.log.warn(`${key} is provided by ${rivals[0].reference.bundle.name} already`);
      this.#set(key, [...rivals, entry]);
      scope.add(() => this.#set(key, this.#entries.get(key)?.filter((each) => each !== entry) ?? []));
    });
  }

  /** By name. */
  search(pattern = '*:*'): Entry[] {
    const wanted = new ObjectName(pattern);
    return [...this.#entries]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([, [entry]]) => (entry && wanted.matches(entry.name) ? [entry] : []));
  }

  find(name: string): Entry | undefined {
    return this.#entries.get(new ObjectName(name).format(true))?.[0];
  }

  get(name: string): Entry {
    const entry = this.find(name);
    if (entry) return entry;
    throw new CruetError(NO_MBEAN, `There is no MBean ${cited(name)}. See mbean:list, or search for *:*.`);
  }

  /** Gives the function that stops listening. */
  listen({ name }: Entry, listener: (notification: Notification) => void): () => void {
    const key = name.format(true);
    const audience = this.#audiences.get(key) ?? { listeners: new Set() };
    this.#audiences.set(key, audience);
    audience.listeners.add(listener);
    this.#connect(key);
    return () => void (audience.listeners.delete(listener) && this.#connect(key));
  }

  #set(key: string, entries: Entry[]): void {
    if (entries.length > 0) this.#entries.set(key, entries);
    else this.#entries.delete(key);
    this.changedAt = Date.now();
    this.#connect(key);
  }

  /** Subscribes to the MBean that has the name now, for as long as anyone listens. */
  #connect(key: string): void {
    const audience = this.#audiences.get(key);
    if (!audience) return;
    if (audience.listeners.size === 0) this.#audiences.delete(key);
    const entry = audience.listeners.size > 0 ? this.#entries.get(key)?.[0] : undefined;
    const old = audience.source;
    if (old?.entry === entry) return;
    audience.source = undefined;
    if (old) this.#guarded(old.entry, old.unsubscribe);
    if (!entry) return;
    const emit = ({ type, message = '', userData = null }: MBeanNotification): void => {
      const source = { objectName: entry.name.format() };
      const notification = { type, source, sequenceNumber: ++this.#sequence, timeStamp: Date.now(), message, userData };
      for (const listener of audience.listeners) listener(notification);
    };
    const unsubscribe = this.#guarded(entry, ({ notifications }) => notifications?.subscribe(emit));
    // From a worker thread it comes as a promise.
    const later = async (): Promise<unknown> => (await unsubscribe)?.();
    audience.source = { entry, unsubscribe: typeof unsubscribe === 'function' ? unsubscribe : later };
  }

  #guarded<T>(entry: Entry, action: (mbean: MBean) => T): T | undefined {
    const report = (error: unknown): undefined =>
      void this.#context.log.error(`The notifications of ${entry.name.format()} failed`, error);
    try {
      const result = entry.reference.run(action);
      return result instanceof Promise ? (result.catch(report) as T) : result;
    } catch (error) {
      return report(error);
    }
  }
}
