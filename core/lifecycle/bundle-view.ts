import type { Bundle, BundleState, HeldResource, Impact, Manifest, Revision } from '../contracts/bundle.ts';
import type { FetchOptions } from '../contracts/locations.ts';
import { CruetError } from '../errors.ts';
import { followLink } from '../loader/source.ts';
import type { Parts } from '../parts.ts';
import { diagnose, stateOf } from './diagnosis.ts';
import { impactOf } from './impact.ts';
import type { BundleRecord } from './record.ts';

/** A bundle as other bundles see it. */
export class BundleView implements Bundle {
  readonly id: number;
  readonly #record: BundleRecord;
  readonly #parts: Parts;

  constructor(record: BundleRecord, parts: Parts) {
    this.id = record.id;
    this.#record = record;
    this.#parts = parts;
  }

  get manifest(): Manifest {
    return this.#record.manifest;
  }

  get name(): string {
    return this.manifest.name;
  }

  get symbolicName(): string {
    return this.manifest.symbolicName;
  }

  get version(): string {
    return this.manifest.version;
  }

  get location(): string {
    return this.#record.stored.location;
  }

  get updateLocation(): string {
    try {
      return followLink(this.#record.updateUrl);
    } catch {
      return this.#record.updateUrl;
    }
  }

  get state(): BundleState {
    return stateOf(this.#record, this.#parts);
  }

  get startLevel(): number {
    return this.#record.startLevel;
  }

  get system(): boolean {
    return this.startLevel < this.#parts.tuning.systemStartLevel;
  }

  get autostart(): boolean {
    return this.#record.stored.autostart;
  }

  start(options?: { transient?: boolean; signal?: AbortSignal }): Promise<void> {
    return this.#parts.operations.start(this.#record, options?.transient === true, options?.signal);
  }

  stop(options?: { transient?: boolean }): Promise<void> {
    return this.#parts.operations.stop(this.#record, options?.transient === true);
  }

  restart(): Promise<void> {
    return this.#parts.operations.restart([this.#record]);
  }

  update(location?: string, options: FetchOptions = {}): Promise<void> {
    return this.#parts.operations.update(this.#record, location, options);
  }

  rollback(revision?: number): Promise<void> {
    return this.#parts.operations.rollback(this.#record, revision);
  }

  uninstall(): Promise<void> {
    return this.#parts.operations.uninstall(this.#record);
  }

  setStartLevel(level: number): Promise<void> {
    return this.#parts.operations.setBundleStartLevel(this.#record, level);
  }

  async simulate(
    operation: 'stop' | 'update' | 'uninstall',
    location?: string,
    options?: FetchOptions,
  ): Promise<Impact[]> {
    const record = this.#record;
    const { operations, changes, store } = this.#parts;
    if (operation !== 'update') return impactOf(record, undefined, this.#parts);
    const staged = await store.stage(operations.updateUrlOf(record, location), options);
    return operations.withStaged(staged, ({ content }) => {
      const obstacle = content.compileError ?? changes.obstacleTo(record, content);
      if (obstacle === undefined) return impactOf(record, content.manifest, this.#parts);
      throw new CruetError('UPDATE_FAILED', `The update of ${record.label} would be refused: ${obstacle}`);
    });
  }

  diagnose(): string[] {
    return diagnose(this.#record, this.#parts);
  }

  requirements(): ReturnType<Bundle['requirements']> {
    return this.#parts.resolver
      .requirementsOf(this.manifest)
      .map(({ name, range, provider }) => ({ name, range, provider: provider?.view }));
  }

  needs(): ReturnType<Bundle['needs']> {
    return [...(this.#record.run?.blocks ?? [])].flatMap((block) =>
      block.wanted.map((wanted) => ({
        key: wanted.need.id,
        filter: wanted.need.ldapFilter,
        optional: wanted.need.cardinality !== 'one',
        providers: [...new Set(block.providersOf(wanted).map((entry) => entry.bundle))],
      })),
    );
  }

  revisions(): Revision[] {
    const { revisions, current } = this.#record.stored;
    return revisions.map(({ number, status, failure, content }) => ({
      number,
      version: content.manifest.version,
      source: content.source.url,
      time: content.time,
      current: number === current,
      status,
      failure: failure && this.#parts.secrets.mask(failure),
    }));
  }

  resources(): HeldResource[] {
    const held = this.#record.run?.owner.list() ?? [];
    return held.map((each) => ({ ...each, description: this.#parts.secrets.mask(each.description) }));
  }
}
