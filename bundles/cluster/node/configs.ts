import { type BundleContext, CruetError } from 'cruet';
import { ConfigAdmin, type ConfigChanges, type ConfigValue } from 'cruet/config';
import { isLocalOnly } from '../local-only.ts';
import type { GroupState } from '../store/group-state.ts';
import { type Applier, drift, failure } from './lane.ts';
import { type NodeParts, serviceOf } from './parts.ts';

type Values = readonly (readonly [key: string, value: string])[];

const AUTHOR = '(cluster)';
const TRUSTED = { name: AUTHOR, hasRole: async () => true, requireRole: async () => undefined };

/** What a PID's file says on this node, before substitution and unmasked. */
export async function readWritten(
  context: BundleContext,
  pid: string,
): Promise<{ written: Map<string, ConfigValue>; exists: boolean; problem?: string }> {
  const found = await (await serviceOf(context, ConfigAdmin, 'config-admin').accessFor(TRUSTED)).read(pid);
  return {
    written: new Map(Object.entries(found?.written ?? {})),
    exists: found !== undefined,
    problem: found?.problem,
  };
}

/** By its text, since a typed file reads `5` back as a number. */
export function says(written: ReadonlyMap<string, ConfigValue>, key: string, value: string): boolean {
  return written.has(key) && String(written.get(key)) === value;
}

/** What makes a file invalid may be drift in another key, which the full pass undoes. */
function unlessInvalid(error: unknown): void {
  if (!(error instanceof CruetError) || error.code !== 'INVALID_SETTING') throw error;
}

/** Lays the group's keys over the node's own files. A key that the group lets go of gets back what it had. */
export class ConfigApplier implements Applier<Values> {
  readonly kind = 'config';
  readonly #parts: NodeParts;

  constructor(parts: NodeParts) {
    this.#parts = parts;
  }

  targets(state: GroupState): Map<string, Values> {
    const shared = state
      .all('config')
      .map(([pid, { values }]) => [pid, Object.entries(values).filter(([key]) => !this.#isLocal(pid, key))] as const);
    return new Map(shared.filter(([, values]) => values.length > 0));
  }

  owned(): Iterable<string> {
    return this.#parts.ledger.configs.keys();
  }

  async apply(pid: string, target: Values = []): Promise<void> {
    const { context, ledger, signal, onError } = this.#parts;
    const admin = serviceOf(context, ConfigAdmin, 'config-admin');
    // This node may lack the bundle that declares them.
    const secrets = this.#parts.followed()?.get('config', pid)?.secrets ?? [];
    await admin.markSecret?.(
      pid,
      secrets.filter((key) => !admin.isSecret(pid, key)),
    );
    const write = async (changes: ConfigChanges): Promise<void> => {
      this.#noteWriting(pid, target);
      // A full data/ is no reason to keep a setting from its file.
      const beforeWrite = (): Promise<void> => ledger.save().catch(onError);
      await admin.update(pid, changes, { author: AUTHOR, beforeWrite });
    };
    const renewed = this.#renewedIn(pid, target);
    if (renewed) await write(renewed).catch(unlessInvalid);
    const { written, exists } = await readWritten(context, pid);
    signal.throwIfAborted();
    const owned = ledger.configs.get(pid) ?? { created: !exists, keys: new Map() };
    for (const [key, note] of owned.keys) {
      if (note.writing !== undefined && says(written, key, note.writing)) note.value = note.writing;
      note.writing = undefined;
    }
    const wanted = new Map(target);
    const changes = new Map<string, ConfigValue | undefined>(
      target.filter(([key, value]) => !says(written, key, value)),
    );
    const released = [...owned.keys].filter(([key]) => !wanted.has(key));
    for (const [key, { value, before }] of released) {
      if (says(written, key, value) && !this.#isLocal(pid, key)) changes.set(key, before);
    }

    // Noted before the write, or a crash between the two would leave a key that nobody takes back.
    // The rest is saved with the node's next report.
    const claimed = target.filter(([key]) => !owned.keys.has(key));
    for (const [key, value] of claimed) owned.keys.set(key, { value, before: written.get(key) });
    ledger.configs.set(pid, owned);
    if (claimed.length > 0) await ledger.save();

    const emptied = [...written.keys(), ...changes.keys()].every(
      (key) => changes.has(key) && changes.get(key) === undefined,
    );
    if (owned.created && emptied && wanted.size === 0) await admin.delete(pid, { author: AUTHOR });
    else if (changes.size > 0) await write(Object.fromEntries(changes));

    for (const [key, value] of target) owned.keys.set(key, { value, before: owned.keys.get(key)?.before });
    for (const [key] of released) owned.keys.delete(key);
    if (owned.keys.size === 0) ledger.configs.delete(pid);
  }

  async compare(pid: string, target: Values = []): ReturnType<Applier<Values>['compare']> {
    const { written, problem } = await readWritten(this.#parts.context, pid);
    if (problem) return failure('Its file is not in effect. See config:list on that node.');
    const wanted = new Map(target);
    const keys = [
      ...target.filter(([key, value]) => !says(written, key, value)).map(([key]) => key),
      ...[...(this.#parts.ledger.configs.get(pid)?.keys.keys() ?? [])].filter((key) => !wanted.has(key)),
    ];
    return keys.length > 0 ? drift(`Differs from the group in ${keys.join(', ')}`) : undefined;
  }

  /** The usual change gives new values to keys that the group holds already, and can go out before the file is read. */
  #renewedIn(pid: string, target: Values): Record<string, string> | undefined {
    const owned = this.#parts.ledger.configs.get(pid)?.keys;
    const isSettled = (key: string): boolean => owned?.has(key) === true && owned.get(key)?.writing === undefined;
    if (owned?.size !== target.length || !target.every(([key]) => isSettled(key))) return undefined;
    const renewed = target.filter(([key, value]) => owned.get(key)?.value !== value);
    return renewed.length > 0 ? Object.fromEntries(renewed) : undefined;
  }

  /** Or after a crash the group's value would pass for a local edit, and stay when the group lets go of the key. */
  #noteWriting(pid: string, values: Values): void {
    for (const [key, value] of values) {
      const note = this.#parts.ledger.configs.get(pid)?.keys.get(key);
      if (note && note.value !== value) note.writing = value;
    }
  }

  #isLocal(pid: string, key: string): boolean {
    return isLocalOnly(pid, key, this.#parts.settings.localOnly);
  }
}
