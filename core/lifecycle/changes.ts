import { maskUrls } from '../../lib/text/redaction.ts';
import type { InstallOptions, Manifest } from '../contracts/bundle.ts';
import type { BundleModule } from '../contracts/context.ts';
import type { Logger } from '../contracts/log.ts';
import { CruetError } from '../errors.ts';
import type { RevisionContent, RevisionStore, StagedRevision } from '../loader/revision-store.ts';
import type { Parts } from '../parts.ts';
import type { Reconciler } from './reconciler.ts';
import type { BundleRecord, StoredBundle, StoredRevision } from './record.ts';
import type { Resolver } from './resolver.ts';
import type { Runner } from './runner.ts';
import type { BundleTable } from './table.ts';

type Needed = Pick<Parts, 'table' | 'store' | 'resolver' | 'runner' | 'reconciler' | 'logs'>;

/** Changes to what is installed. The caller holds the lifecycle queue. */
export class Changes {
  readonly #table: BundleTable;
  readonly #store: RevisionStore;
  readonly #resolver: Resolver;
  readonly #runner: Runner;
  readonly #reconciler: Reconciler;
  readonly #log: Logger;

  constructor({ table, store, resolver, runner, reconciler, logs }: Needed) {
    this.#table = table;
    this.#store = store;
    this.#resolver = resolver;
    this.#runner = runner;
    this.#reconciler = reconciler;
    this.#log = logs.logger('cruet.kernel');
  }

  /** Starts nothing. */
  async install(staged: StagedRevision, options: InstallOptions): Promise<BundleRecord> {
    this.#requireFreeName(staged.content.manifest);
    const id = this.#table.takeId();
    await this.#store.keep(staged, id, 1);
    return this.#add(id, staged.content, options);
  }

  /** A bundle that lives in memory, for tests and benchmarks. Starts nothing. */
  installModule(manifest: Manifest, module: BundleModule, options: InstallOptions): BundleRecord {
    this.#requireFreeName(manifest);
    const location = `memory:${manifest.symbolicName}`;
    const source = { form: 'file', path: location, url: location } as const;
    const content = { manifest, entry: '', external: [], compiled: true, location, source, time: Date.now() };
    return this.#add(this.#table.takeId(), content, options, module);
  }

  async addRevision(
    record: BundleRecord,
    staged: StagedRevision,
    updateUrl = record.revision.updateUrl,
  ): Promise<StoredRevision> {
    this.#requireFreeName(staged.content.manifest, record);
    const revision = { ...newRevision(record.latest.number + 1, staged.content), updateUrl };
    await this.#store.keep(staged, record.id, revision.number);
    this.#table.addRevision(record, revision);
    return revision;
  }

  /** Why the revision cannot take the place of the current one, as far as can be told without running it. */
  obstacleTo(record: BundleRecord, content: RevisionContent): string | undefined {
    const obstacle = content.compileError ?? this.#resolver.problemsOf(record, content.manifest).join('\n');
    if (obstacle === '') return undefined;
    const currentCanRun = !record.revision.content.compileError && this.#resolver.isResolved(record);
    return currentCanRun || (content.compileError && !record.revision.content.compileError) ? obstacle : undefined;
  }

  /** Makes a revision the current one, or leaves the one that was and throws. */
  async switchTo(record: BundleRecord, revision: StoredRevision): Promise<void> {
    const fail = (cause: string): CruetError =>
      new CruetError('UPDATE_FAILED', `Revision ${revision.number} of ${record.label} failed: ${cause}`);
    this.#requireFreeName(revision.content.manifest, record);
    const previous = record.revision;
    const obstacle = this.obstacleTo(record, revision.content);
    if (obstacle !== undefined) {
      if (revision.status !== 'good') Object.assign(revision, { status: 'failed', failure: obstacle });
      this.#table.touch(record);
      throw fail(`${obstacle}\nRevision ${previous.number} ${record.run ? 'goes on running' : 'stays in place'}.`);
    }

    const dependents = this.#resolver.dependentsOf(record);
    const proven = previous.status === 'good' || record.run !== undefined;
    const fallback = proven ? previous.number : record.stored.fallback;
    await this.#reconciler.stop(record, 'update');
    for (const each of record.stored.revisions) each.awaitsRequirements = undefined;
    this.#table.makeCurrent(record, revision, fallback === revision.number ? undefined : fallback);
    record.clearFailures();
    this.#log.info(`Updated ${record.label} to revision ${revision.number}, version ${record.manifest.version}`);
    this.#runner.emit('updated', record);
    this.#reconciler.announceResolution([record, ...dependents]);
    const failure = revision.content.compileError ?? (await this.#reconciler.reconcile([record])).get(record);
    if (failure !== undefined) throw fail(failure);
  }

  async uninstall(record: BundleRecord): Promise<void> {
    const dependents = this.#resolver.dependentsOf(record);
    await this.#reconciler.stop(record, 'uninstall');
    record.clearFailures();
    record.uninstalled = true;
    this.#table.remove(record);
    this.#reconciler.announceResolution([record, ...dependents]);
    this.#log.info(`Uninstalled ${record.label}`);
    this.#runner.emit('uninstalled', record);
  }

  #add(id: number, content: RevisionContent, options: InstallOptions, module?: BundleModule): BundleRecord {
    const stored: StoredBundle = {
      id,
      location: content.location,
      autostart: options.start === true,
      startLevel: options.startLevel,
      current: 1,
      revisions: [newRevision(1, content)],
    };
    const record = this.#table.add(stored, module);
    this.#log.info(
      `Installed ${record.label}, version ${content.manifest.version}, from ${maskUrls(content.location)}`,
    );
    this.#runner.emit('installed', record);
    this.#reconciler.announceResolution([record]);
    return record;
  }

  #requireFreeName({ symbolicName }: Manifest, claimant?: BundleRecord): void {
    const holder = this.#table.bySymbolicName(symbolicName);
    if (!holder || holder === claimant) return;
    throw new CruetError(
      'NAME_TAKEN',
      `${symbolicName} is installed already, as bundle ${holder.id}. To replace it, run bundle:update ${holder.id} URL.`,
    );
  }
}

function newRevision(number: number, content: RevisionContent): StoredRevision {
  return { number, content, status: content.compileError ? 'failed' : 'untried', failure: content.compileError };
}
