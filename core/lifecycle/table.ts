import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { FORMER_ROOTS_FILE, readFormerRoots } from '../../lib/files/former-roots.ts';
import { CruetError, messageOf } from '../errors.ts';
import { writeAtomically } from '../files/durable.ts';
import type { Parts } from '../parts.ts';
import { BundleView } from './bundle-view.ts';
import { BundleRecord, type StoredBundle, type StoredRevision } from './record.ts';
import { convertBundle, toDisk } from './stored-paths.ts';
import { type DeployedFile, readTable, TABLE_FORMAT, type TableContent } from './table-file.ts';

const KEPT_GOOD_REVISIONS = 5;
const KEPT_OTHER_REVISIONS = 3;

/** The installed bundles, in memory and in data/bundles/table.json. */
export class BundleTable {
  readonly deployed = new Map<string, DeployedFile>();
  readonly #parts: Parts;
  readonly #path: string;
  readonly #byId = new Map<number, BundleRecord>();
  readonly #bySymbolicName = new Map<string, BundleRecord>();
  readonly #withRequirements = new Set<BundleRecord>();
  /** Removed from the disk only after a table that no longer names them is there. */
  #obsolete: { id: number; revision?: number }[] = [];
  #nextId = 1;
  #changed = false;
  /** The file is still the one that 0.1.0 wrote. */
  #legacy = false;
  #saving: Promise<unknown> = Promise.resolve();

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#path = join(parts.environment.paths.data, 'bundles', 'table.json');
  }

  async load(): Promise<void> {
    const { store, logs, portablePaths } = this.#parts;
    const { content, damage } = readTable(this.#path, store, portablePaths);
    this.#legacy = content.format === 1;
    this.#changed = this.#legacy;
    this.#nextId = content.nextId;
    for (const stored of content.bundles) this.#add(stored);
    for (const [name, file] of Object.entries(content.deployed)) this.deployed.set(name, file);
    if (damage) {
      this.#changed = true;
      logs
        .logger('cruet.kernel')
        .error(
          `The bundle table ${damage}. ${content.bundles.length} bundles were recovered from their stored copies. ` +
            'Stop again those that were stopped, and set again any start level that was set by hand.',
        );
    } else {
      await store.sweep(
        new Map(content.bundles.map(({ id, revisions }) => [id, revisions.map(({ number }) => number)])),
      );
    }
  }

  /** By id. */
  all(): BundleRecord[] {
    return [...this.#byId.values()];
  }

  get(id: number): BundleRecord | undefined {
    return this.#byId.get(id);
  }

  require(id: number): BundleRecord {
    const record = this.get(id);
    if (!record) throw new CruetError('UNINSTALLED', `Bundle ${id} has been uninstalled. Install it again first.`);
    return record;
  }

  bySymbolicName(symbolicName: string): BundleRecord | undefined {
    return this.#bySymbolicName.get(symbolicName);
  }

  /** By symbolic name, or else by name. */
  named(name: string): BundleRecord | undefined {
    return this.#bySymbolicName.get(name) ?? this.all().find((record) => record.manifest.name === name);
  }

  get withRequirements(): ReadonlySet<BundleRecord> {
    return this.#withRequirements;
  }

  takeId(): number {
    return this.#nextId++;
  }

  add(stored: StoredBundle, module?: BundleRecord['module']): BundleRecord {
    const record = this.#add(stored);
    record.module = module;
    this.touch(record);
    return record;
  }

  remove(record: BundleRecord): void {
    this.#unindex(record);
    this.#byId.delete(record.id);
    if (!record.module) this.#obsolete.push({ id: record.id });
    this.touch(record);
  }

  makeCurrent(record: BundleRecord, revision: StoredRevision, fallback?: number): void {
    this.#unindex(record);
    Object.assign(record.stored, { current: revision.number, fallback });
    this.#index(record);
    this.touch(record);
  }

  /** Old failures never push out a good revision. */
  addRevision(record: BundleRecord, revision: StoredRevision): void {
    const { stored } = record;
    const all = [...stored.revisions, revision];
    const good = all.filter(({ status }) => status === 'good').slice(-KEPT_GOOD_REVISIONS);
    const others = all.filter(({ status }) => status !== 'good').slice(-KEPT_OTHER_REVISIONS);
    const kept = new Set([...good, ...others, record.revision, record.revisionNumbered(stored.fallback)]);
    stored.revisions = all.filter((each) => kept.has(each));
    for (const each of all) if (!kept.has(each)) this.#obsolete.push({ id: record.id, revision: each.number });
    this.touch(record);
  }

  /** Notes that something stored has changed. */
  touch(record?: BundleRecord): void {
    if (!record?.module) this.#changed = true;
  }

  /** After a failure, the next save writes what this one could not. */
  save(): Promise<void> {
    const saved = this.#saving.then(() => this.#write());
    this.#saving = saved.catch(() => undefined);
    return saved;
  }

  /** For a shutdown: what is in memory is the last whole copy of a file that was damaged meanwhile. */
  async mend(): Promise<void> {
    if (this.#changed || this.all().every((record) => record.module)) return;
    try {
      JSON.parse(await readFile(this.#path, 'utf8'));
    } catch {
      this.#parts.logs.logger('cruet.kernel').warn(`${this.#path} was changed from outside, and is written again`);
      this.#changed = true;
    }
  }

  async #write(): Promise<void> {
    if (!this.#changed) return;
    this.#changed = false;
    const obsolete = this.#obsolete.splice(0);
    const convert = toDisk(this.#parts.portablePaths);
    const content: TableContent = {
      format: TABLE_FORMAT,
      nextId: this.#nextId,
      bundles: this.all().flatMap((record) => (record.module ? [] : convertBundle(record.stored, convert))),
      deployed: Object.fromEntries(this.deployed),
    };
    try {
      if (this.#legacy) await this.#noteFormerRoots();
      // A location may hold a password.
      await writeAtomically(this.#path, JSON.stringify(content), { mode: 0o600 });
    } catch (error) {
      this.#changed = true;
      this.#obsolete = [...obsolete, ...this.#obsolete];
      throw new CruetError(
        'TABLE_NOT_SAVED',
        `The change is in effect but would not outlast a restart: ${this.#path} cannot be written ` +
          `(${messageOf(error)}). Make room or mend the permissions; it is saved with the next change.`,
      );
    }
    for (const { id, revision } of obsolete) await this.#parts.store.remove(id, revision);
  }

  async #noteFormerRoots(): Promise<void> {
    const roots = readFormerRoots(this.#parts.environment.paths.data);
    await writeAtomically(join(dirname(this.#path), FORMER_ROOTS_FILE), JSON.stringify(roots));
    this.#legacy = false;
  }

  #add(stored: StoredBundle): BundleRecord {
    const parts = this.#parts;
    const record = new BundleRecord(stored, parts.tuning.defaultStartLevel, (own) => new BundleView(own, parts));
    this.#byId.set(record.id, record);
    this.#index(record);
    return record;
  }

  #index(record: BundleRecord): void {
    this.#bySymbolicName.set(record.manifest.symbolicName, record);
    if (Object.keys(record.manifest.requires).length > 0) this.#withRequirements.add(record);
  }

  #unindex(record: BundleRecord): void {
    this.#bySymbolicName.delete(record.manifest.symbolicName);
    this.#withRequirements.delete(record);
  }
}
