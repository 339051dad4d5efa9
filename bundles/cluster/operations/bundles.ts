import { randomUUID } from 'node:crypto';
import { CruetError, type FetchOptions, type Manifest, messageOf } from 'cruet';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { leaving } from '../etcd/errors.ts';
import { urlOf } from '../node/artifact-cache.ts';
import { clusterBundles } from '../node/bundles.ts';
import { hashOf } from '../store/artifacts.ts';
import type { GroupState } from '../store/group-state.ts';
import type { BundleEntry, Release } from '../store/layout.ts';
import type { Group } from './group.ts';

/** A bundle as one file. */
export interface Packed {
  readonly manifest: Manifest;
  readonly release: Release;
  readonly content: Uint8Array;
}

/** A group's bundles, by symbolic name. The methods trust their caller, and each change gives a serial. */
export class GroupBundles {
  readonly #group: Group;

  constructor(group: Group) {
    this.#group = group;
  }

  /** A selector is a name or a symbolic name, perhaps with `/version`, or the bundle's id on this node. */
  async select(selector: string): Promise<[string, BundleEntry]> {
    const { name: group, member } = this.#group;
    const local = clusterBundles(member.context.framework);
    const matches = (await this.#group.read()).all('bundle').filter(([symbolicName, { name, release }]) => {
      const names = [symbolicName, name].flatMap((each) => [each, `${each}/${release.version}`]);
      return names.includes(selector) || local.get(symbolicName)?.id.toString() === selector;
    });
    const [only] = matches;
    if (only && matches.length === 1) return only;
    if (!only) throw noSuchBundle(group, selector);
    const names = matches.map(([name]) => name).join(', ');
    throw new CruetError('SEVERAL_BUNDLES', `Several bundles match: ${names}. Give one of these names.`);
  }

  /** Reads and compiles a location on this node. */
  async pack(location: string, options: FetchOptions): Promise<Packed> {
    const staged = await this.#group.member.context.framework.stage(location, options);
    const { fileName, content } = await staged.pack().finally(() => staged.discard());
    const { manifest } = staged;
    const { version, startLevel } = manifest;
    return {
      manifest,
      content,
      release: { version, startLevel, fileName, hash: hashOf(content), source: maskUrls(location) },
    };
  }

  async install(
    packed: Packed,
    wish: Pick<BundleEntry, 'started' | 'singleton' | 'startLevel'>,
    signal: AbortSignal,
  ): Promise<number> {
    const { manifest, release } = packed;
    const { name, symbolicName } = manifest;
    const { framework } = this.#group.member.context;
    const own = framework.bundles().find((each) => each.symbolicName === symbolicName);
    if (own && this.#group.isOwn && !clusterBundles(framework).has(symbolicName)) {
      throw new CruetError(
        'NAME_TAKEN',
        `This node has a ${name} of its own, as bundle ${own.id}. Uninstall that first.`,
      );
    }
    return this.#publish(packed, signal, (state) => {
      const entry = state.get('bundle', symbolicName);
      if (!entry) return { name, release, ...wish };
      if (isSame(entry.release, release) && entry.singleton === wish.singleton) {
        return { ...entry, started: entry.started || wish.started, startLevel: wish.startLevel ?? entry.startLevel };
      }
      const next =
        entry.singleton === wish.singleton
          ? 'Use cluster:bundle-update'
          : 'To change whether it is a singleton, uninstall it first';
      throw new CruetError('NAME_TAKEN', `The group has ${name} ${entry.release.version} already. ${next}.`);
    });
  }

  /** Begins a rollout and gives its id, or nothing if the group has this revision or no node. */
  async update(name: string, packed: Packed, signal: AbortSignal): Promise<{ id?: string; serial: number }> {
    const { manifest, release } = packed;
    if (manifest.symbolicName !== name) {
      throw new CruetError(
        'WRONG_BUNDLE',
        `${release.source} holds ${manifest.symbolicName}, not ${name}. Use cluster:bundle-install.`,
      );
    }
    let id: string | undefined;
    const serial = await this.#publish(packed, signal, async (state) => {
      const entry = this.#require(state, name);
      if (entry.rollout) {
        throw new CruetError(
          'ROLLOUT_UNDER_WAY',
          `${name} is being updated, now on ${entry.rollout.node}. Wait for that to end.`,
        );
      }
      const node = isSame(entry.release, release) ? undefined : await this.#group.store.firstNode(this.#group.name, '');
      id = undefined;
      if (node === undefined) return { ...entry, release };
      id = randomUUID();
      return { ...entry, outcome: undefined, rollout: { id, to: release, node, begun: false } };
    });
    return { id, serial };
  }

  setStarted(name: string, started: boolean): Promise<number> {
    return this.#group.change((state) => ({
      edits: [{ kind: 'bundle', name, value: { ...this.#require(state, name), started } }],
    }));
  }

  async uninstall(name: string): Promise<number> {
    const serial = await this.#group.change(() => ({ edits: [{ kind: 'bundle', name }] }));
    await this.#collect();
    return serial;
  }

  /** Uploads the artifact, proves that it installs without the files that lay beside it, then writes the entry. */
  async #publish(
    { manifest, release, content }: Packed,
    signal: AbortSignal,
    entryFor: (state: GroupState) => BundleEntry | Promise<BundleEntry>,
  ): Promise<number> {
    const { member, artifacts, name: group } = this.#group;
    // A refusal should not wait for an upload.
    await this.#group.change(async (state) => void (await entryFor(state)));
    const upload = await artifacts.upload(content, member.link.lease.requireId(), signal);
    try {
      const staged = await member.context.framework.stage(urlOf(group, release), { signal }).catch((error) => {
        if (member.signal.aborted) throw leaving();
        if (!(error instanceof CruetError) || error.code !== 'COMPILE_FAILED') throw error;
        const advice = 'A single file travels alone: make it a folder with a package.json that lists what it needs.';
        throw new CruetError(error.code, `${messageOf(error)}\n${advice}`);
      });
      await staged.discard();
      signal.throwIfAborted();
      return await this.#group.change(async (state) => ({
        edits: [{ kind: 'bundle', name: manifest.symbolicName, value: await entryFor(state) }],
        provided: upload.stillThere,
      }));
    } finally {
      await upload.finish();
      await this.#collect();
    }
  }

  #collect(): Promise<void> {
    return this.#group.artifacts.collect().catch(this.#group.member.onError);
  }

  #require(state: GroupState, name: string): BundleEntry {
    const entry = state.get('bundle', name);
    if (entry) return entry;
    throw noSuchBundle(this.#group.name, name);
  }
}

function isSame(first: Release, second: Release): boolean {
  return first.hash === second.hash && first.version === second.version;
}

function noSuchBundle(group: string, selector: string): CruetError {
  return new CruetError(
    'NO_MATCHING_BUNDLES',
    `The group ${group} has no bundle ${maskUrls(selector)}. See cluster:bundle-list ${group}.`,
  );
}
