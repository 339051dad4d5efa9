import { existsSync } from 'node:fs';
import { join } from 'node:path';
import compare from 'semver/functions/compare.js';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { OFF_PROPERTY } from '../../lib/files/standard-bundles.ts';
import type { Logger } from '../contracts/log.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { type FolderChanges, type FolderWatcher, PollingWatcher, type WatchOptions } from '../files/folder-watcher.ts';
import type { BundleRecord } from '../lifecycle/record.ts';
import type { DeployedFile } from '../lifecycle/table-file.ts';
import type { StagedRevision } from '../loader/revision-store.ts';
import { followLink, isRemote, looksLikeBundle } from '../loader/source.ts';
import type { Parts } from '../parts.ts';
import { EarlyStaging } from './early-staging.ts';
import { Entries, entryOfStandard } from './entries.ts';
import { Fingerprint } from './fingerprint.ts';
import { adviceFor } from './misplaced.ts';
import { RemoteLinks } from './remote-links.ts';
import { SourceWatcher } from './source-watcher.ts';

const READS_AT_ONCE = 4;

/** Keeps the installed bundles in step with deploy/ and the standard bundles of the home. */
export class Deployer {
  readonly #parts: Parts;
  readonly #folder: string;
  readonly #log: Logger;
  readonly #remoteLinks: RemoteLinks;
  readonly #entries: Entries;
  readonly #sources: SourceWatcher;
  readonly #early: EarlyStaging;
  /** Why an entry could not be read or stored. */
  readonly #failures = new Map<string, string>();
  #watcher: FolderWatcher | undefined;
  #waitingUpdates = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#folder = parts.environment.paths.deploy;
    this.#entries = new Entries(parts);
    this.#log = parts.logs.logger('cruet.deploy');
    const readAgain = (name: string): void =>
      parts.operations.later(async () => {
        if (existsSync(join(this.#folder, name))) await this.#apply({ changed: [name], removed: [] });
      });
    this.#remoteLinks = new RemoteLinks(parts, readAgain);
    this.#early = new EarlyStaging(parts.store);
    this.#sources = new SourceWatcher(parts, readAgain);
  }

  /** Before the boot, names the standard bundles that the base takes from the home. Without this it takes none. */
  supply(standardBundles: readonly string[]): void {
    this.#entries.supply(standardBundles);
  }

  /** Catches up with what changed while the container was down, and goes on watching. The caller holds the queue. */
  async start(): Promise<void> {
    const { operations, table, tuning, events } = this.#parts;
    let unreadable = false;
    const options: WatchOptions = {
      pollMs: tuning.pollMs,
      accept: (name) => !this.#entries.isOff(name),
      onChange: (changes) => operations.transact(() => this.#apply(this.#withStandardKept(changes))),
      onError: (error) => {
        this.#report('deploy/', error);
        unreadable = codeOf(error) === 'FOLDER_UNREADABLE';
        if (unreadable && !existsSync(this.#folder)) operations.later(async () => this.#startAfresh());
      },
    };
    this.#watcher = new PollingWatcher(this.#folder, options, (name, stamp) => {
      if (table.deployed.get(name)?.sources) this.#early.begin(name, this.#entries.urlOf(name), stamp);
    });
    events.on('bundle', ({ type }) => {
      const mayResolve = type === 'installed' || type === 'updated';
      if (mayResolve && this.#waitingUpdates > 0) operations.later(() => this.#retryUnresolved());
    });
    const present = new Set([...this.#watcher.initial, ...this.#entries.standard]);
    const isGone = (name: string): boolean => !present.has(name) && (!unreadable || this.#entries.isOff(name));
    const known = new Set([...table.deployed.keys(), ...table.all().flatMap(({ stored }) => stored.deployedAs ?? [])]);
    await this.#apply({ changed: [...present].sort(), removed: [...known].filter(isGone) });
    this.#sources.start();
  }

  /** Why a standard bundle that should be installed is not. */
  failureOf(standardName: string): string | undefined {
    return this.#failures.get(entryOfStandard(standardName));
  }

  close(): void {
    this.#watcher?.close();
    this.#remoteLinks.close();
    this.#sources.close();
  }

  /** Losing the whole folder is more likely an accident than an order to uninstall everything. */
  #startAfresh(): void {
    const { table } = this.#parts;
    const isLost = (name: string): boolean => !this.#entries.isStandard(name);
    for (const { stored } of table.all()) if (isLost(stored.deployedAs ?? '')) stored.deployedAs = undefined;
    for (const name of [...table.deployed.keys()].filter(isLost)) table.deployed.delete(name);
    table.touch();
    makeFolder(this.#folder);
    this.#log.warn(`Made ${this.#folder} anew. Its bundles stay installed until bundle:uninstall.`);
  }

  /** When the file that replaced a standard entry goes, the entry has merely changed. */
  #withStandardKept({ changed, removed }: FolderChanges): FolderChanges {
    const uncovered = removed.filter((name) => this.#entries.isStandard(name));
    return { changed: [...changed, ...uncovered], removed: removed.filter((name) => !uncovered.includes(name)) };
  }

  async #apply({ changed, removed }: FolderChanges): Promise<void> {
    const { table, store, reconciler, resolver, status } = this.#parts;
    if (status.state === 'stopping') return;
    const followers = new Map(table.all().map((record) => [record.stored.deployedAs, record]));
    for (const name of removed) {
      this.#remoteLinks.forget(name);
      this.#early.drop(name);
      if (table.deployed.delete(name)) table.touch();
    }

    const staged = new Map<string, StagedRevision>();
    const unread = [...changed];
    const readAll = async (): Promise<void> => {
      for (let name = unread.shift(); name !== undefined; name = unread.shift()) {
        const revision = await this.#read(name, followers.get(name));
        if (revision) staged.set(name, revision);
        else this.#early.drop(name);
      }
    };
    await Promise.all(Array.from({ length: READS_AT_ONCE }, readAll));

    const winners = this.#winners();
    const installed: BundleRecord[] = [];
    const levelOf = ({ content }: StagedRevision): number => content.manifest.startLevel ?? Number.MAX_SAFE_INTEGER;
    for (const [name, revision] of [...staged].sort(([a, x], [b, y]) => levelOf(x) - levelOf(y) || (a < b ? -1 : 1))) {
      const { symbolicName } = revision.content.manifest;
      const winner = winners.get(symbolicName);
      const follower = followers.get(name);
      const renamed = follower?.stored.deployedAs === name && !winners.has(follower.manifest.symbolicName);
      const record = table.bySymbolicName(symbolicName) ?? (renamed ? follower : undefined);
      if (winner === name) installed.push(...(await this.#deploy(name, revision, record)));
      else if (!this.#entries.comesFromHome(name)) {
        this.#log.warn(`deploy/${name} is not used while deploy/${winner} holds a later ${symbolicName}`);
      }
      await store.discard(revision);
    }
    for (const name of [...removed, ...staged.keys()]) {
      const follower = followers.get(name);
      if (follower?.stored.deployedAs === name) await this.#review(name, follower, winners);
    }
    await this.#retryUnresolved();
    await reconciler.reconcile(installed);
    for (const record of installed) {
      for (const problem of resolver.problemsOf(record)) this.#log.warn(`${record.label} cannot start. ${problem}`);
    }
  }

  /** Stages an entry if it has changed, and notes what it holds. */
  async #read(name: string, follower: BundleRecord | undefined): Promise<StagedRevision | undefined> {
    const { table, store, status, environment, tuning } = this.#parts;
    const known = table.deployed.get(name);
    if (!known && !looksLikeBundle(join(this.#folder, name))) {
      const advice = adviceFor(join(this.#folder, name));
      if (advice) this.#log.warn(`deploy/${name} is no bundle, and is not used. ${advice}`);
      return undefined;
    }
    try {
      const url = this.#entries.urlOf(name);
      if (follower) this.#relocate(follower, name, url);
      else if (known && this.#staysUninstalled(name, known)) return undefined;
      const intact = !follower || store.has(follower.id, follower.stored.current);
      const fingerprint = new Fingerprint(url, environment.paths, tuning.bundleLimits);
      const awaited = this.#remoteLinks.hasOutcome(name);
      const untouched = known?.stamp === fingerprint.stamp && intact && !awaited;
      if (untouched && (await this.#sources.isCurrent(name, known))) return undefined;
      // What a source imports is known only once it is staged.
      const traced = this.#sources.covers(name) ? await this.#early.stage(name, url, fingerprint.stamp) : undefined;
      const seen = await fingerprint.record(traced?.state);
      table.touch();
      // The same content again restarts nothing, but it does ask for another try of what has failed.
      const retry = status.state !== 'starting' && (follower?.fault ?? follower?.latest.failure ?? follower?.notice);
      // A base that was copied or restored has new stamps, which must not bring back what was uninstalled.
      const settled = follower !== undefined || status.state === 'starting';
      if (known && settled && intact && !retry && (await fingerprint.matches(known, seen))) {
        this.#remoteLinks.forget(name);
        table.deployed.set(name, { ...known, ...seen });
        if (traced) await store.discard(traced);
        return undefined;
      }
      const staged = traced ?? (await this.#stage(name));
      if (!staged) return undefined;
      const { symbolicName, version } = staged.content.manifest;
      // The order of the entries is that of their changes, which breaks a tie of versions.
      table.deployed.delete(name);
      table.deployed.set(name, { ...seen, symbolicName, version });
      return staged;
    } catch (error) {
      const label = this.#entries.labelOf(name);
      this.#failures.set(name, messageOf(error));
      if (follower) follower.notice = `${label} cannot be read, so it stays as it was: ${messageOf(error)}`;
      this.#report(label, error);
      return undefined;
    }
  }

  #relocate({ stored, manifest }: BundleRecord, name: string, url: string): void {
    if (stored.location === url) return;
    stored.location = url;
    this.#parts.table.touch();
    if (!this.#entries.comesFromHome(name)) return;
    this.#log.warn(
      `deploy/${name} is gone, but ${manifest.name} is a standard bundle and needs no link. ` +
        `To turn it off, list it in ${OFF_PROPERTY} in etc/system.properties.`,
    );
  }

  /** A new release is no reason to bring back a standard bundle that someone uninstalled. */
  #staysUninstalled(name: string, { symbolicName, digest }: DeployedFile): boolean {
    const { table, status } = this.#parts;
    const wasInstalled = digest !== '' && symbolicName === this.#entries.standsFor(name);
    const isUnasked = status.state === 'starting' || this.#entries.comesFromHome(name);
    return wasInstalled && isUnasked && !table.bySymbolicName(symbolicName);
  }

  /** Gives nothing for a link that has yet to be downloaded. Its entry is read again when it has been. */
  async #stage(name: string): Promise<StagedRevision | undefined> {
    const url = this.#entries.urlOf(name);
    if (isRemote(url)) return this.#remoteLinks.take(name, url, followLink(url));
    this.#remoteLinks.forget(name);
    return this.#parts.store.stage(url);
  }

  /** For each symbolic name, the entry with its highest version. Any file outranks the home's bundle. */
  #winners(): Map<string, string> {
    const { deployed } = this.#parts.table;
    const winners = new Map<string, string>();
    for (const [name, { symbolicName, version }] of deployed) {
      const rivalName = winners.get(symbolicName) ?? '';
      const rival = deployed.get(rivalName);
      if (rival && this.#entries.comesFromHome(name)) continue;
      const wins = !rival || this.#entries.comesFromHome(rivalName) || compare(version, rival.version) >= 0;
      if (wins) winners.set(symbolicName, name);
    }
    return winners;
  }

  /** Gives the bundle if it is a new one, which has yet to be started. */
  async #deploy(name: string, staged: StagedRevision, existing: BundleRecord | undefined): Promise<BundleRecord[]> {
    const { changes, table } = this.#parts;
    const follow = { deployedAs: name, location: this.#entries.urlOf(name) };
    try {
      if (!existing) {
        const record = await changes.install(staged, { start: true });
        Object.assign(record.stored, follow);
        if (record.fault) this.#log.error(`deploy/${name}: ${record.fault}`);
        return [record];
      }
      const revision = await changes.addRevision(existing, staged);
      Object.assign(existing.stored, follow);
      existing.notice = undefined;
      revision.awaitsRequirements = !revision.content.compileError || undefined;
      await changes.switchTo(existing, revision);
    } catch (error) {
      // What could not even be stored is tried again at the next start.
      const { symbolicName, version } = staged.content.manifest;
      if (codeOf(error) !== 'UPDATE_FAILED') table.deployed.set(name, { symbolicName, version, stamp: '', digest: '' });
      this.#failures.set(name, messageOf(error));
      this.#report(this.#entries.labelOf(name), error);
    }
    return [];
  }

  /** A bundle whose entry is gone, or no longer the best of its name, follows another entry or is uninstalled. */
  async #review(name: string, record: BundleRecord, winners: ReadonlyMap<string, string>): Promise<void> {
    const { table, changes, operations } = this.#parts;
    const winner = winners.get(record.manifest.symbolicName);
    if (winner === name) return;
    if (winner !== undefined) {
      await this.#stage(winner)
        .then((staged) => staged && operations.withStaged(staged, () => this.#deploy(winner, staged, record)))
        .catch((error) => this.#report(this.#entries.labelOf(winner), error));
      return;
    }
    const now = table.deployed.get(name);
    // If the entry holds a name that no bundle has, it was a failed update of this one.
    if (!now || table.bySymbolicName(now.symbolicName)) await changes.uninstall(record);
  }

  async #retryUnresolved(): Promise<void> {
    const { table, changes, status } = this.#parts;
    const waiting = (): BundleRecord[] => table.all().filter((record) => record.latest.awaitsRequirements);
    const ready = (): BundleRecord | undefined =>
      waiting().find((record) => changes.obstacleTo(record, record.latest.content) === undefined);
    for (let record = ready(); record && status.state !== 'stopping'; record = ready()) {
      const { latest, label } = record;
      latest.awaitsRequirements = undefined;
      await changes.switchTo(record, latest).catch((error) => this.#report(label, error));
    }
    this.#waitingUpdates = waiting().length;
  }

  #report(subject: string, error: unknown): void {
    this.#log.error(`${subject}: ${messageOf(error)}`, error instanceof CruetError ? undefined : error);
  }
}
