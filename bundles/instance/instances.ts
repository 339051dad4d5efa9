import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type BundleContext, CruetError, type Environment } from 'cruet';
import { ConfigAdmin } from 'cruet/config';
import { DEFAULTS, SHELL_PID } from '../../lib/ssh/records.ts';
import {
  type Addresses,
  ANCESTOR_PROPERTY,
  addressesOf,
  childEnvironment,
  customise,
  DEFAULT_HTTP_PORT,
  HTTP_HOST,
  HTTP_PID,
  HTTP_PORT,
  type Layout,
} from './child-files.ts';
import { bearsMark, claimFolder, emptyFolder, overlapOf, removeFolder } from './folders.ts';
import { Launcher } from './launcher.ts';
import { parseOptions } from './options.ts';
import { Ports } from './ports.ts';
import { checkName, type Entry, instancesFolder, readRegistry, writeRegistry } from './registry.ts';

export interface Instance extends Addresses {
  readonly name: string;
  readonly location: string;
  readonly options: string;
  readonly state: 'Stopped' | 'Starting' | 'Started' | 'Error';
  /** 0 when it is not running. */
  readonly pid: number;
}

export type CreateRequest = Omit<Layout, keyof Addresses> & Partial<Addresses & Pick<Entry, 'location' | 'options'>>;

/** The children of this container. Changes take turns; reading does not wait for them. */
export class Instances {
  readonly #context: BundleContext;
  readonly #base: string;
  readonly #launcher: Launcher;
  readonly #starting = new Set<string>();
  #lastChange: Promise<unknown> = Promise.resolve();

  constructor(context: BundleContext) {
    this.#context = context;
    this.#base = context.framework.paths.base;
    this.#launcher = new Launcher(context.framework.paths.home);
  }

  async names(): Promise<string[]> {
    return (await readRegistry(this.#base)).map(({ name }) => name);
  }

  /** This container first. */
  async list(): Promise<Instance[]> {
    const entries = await readRegistry(this.#base);
    return [this.#root(), ...(await Promise.all(entries.map((entry) => this.#describe(entry))))];
  }

  async get(name: string): Promise<Instance> {
    const root = this.#root();
    return name === root.name && !(await this.names()).includes(name) ? root : this.#describe(await this.child(name));
  }

  async child(name: string): Promise<Entry> {
    const entry = (await readRegistry(this.#base)).find((each) => each.name === name);
    if (entry) return entry;
    if (name === this.#root().name) {
      throw new CruetError(
        'INSTANCE_IS_ROOT',
        `${name} is this container, not a child of it. system:shutdown stops it.`,
      );
    }
    const quoted = JSON.stringify(name.slice(0, 80));
    throw new CruetError('INSTANCE_NOT_FOUND', `There is no instance ${quoted}. instance:list shows them.`);
  }

  /** What a client needs to log in to a child. */
  async environmentOf(name: string): Promise<Environment> {
    const entry = await this.child(name);
    if ((await this.#describe(entry)).pid) return childEnvironment(this.#context.framework, entry.location);
    throw new CruetError('INSTANCE_STOPPED', `The instance ${name} is not running. Start it with instance:start.`);
  }

  create(request: CreateRequest): Promise<Instance> {
    return this.#inTurn(async () => {
      const { name, options = '' } = request;
      checkName(name);
      parseOptions(options);
      const entries = await readRegistry(this.#base);
      // Some file systems do not tell the cases apart.
      const namesake = [this.#root(), ...entries].find((each) => each.name.toLowerCase() === name.toLowerCase());
      if (namesake) {
        throw new CruetError('INSTANCE_EXISTS', `The instance ${namesake.name} exists already. Choose another name.`);
      }
      const location = resolve(instancesFolder(this.#base), request.location || name);
      const overlap = await overlapOf(location, this.#context.framework.paths, entries);
      if (overlap) {
        throw new CruetError('INSTANCE_BAD_LOCATION', `${location} will not do: ${overlap}. Name another with -l.`);
      }
      const addresses = await this.#chooseAddresses(request, entries);
      const mark = await claimFolder(location);
      try {
        await this.#launcher.run(location, ['init']);
        await customise(location, this.#ancestor(), { ...request, ...addresses });
        const ports = [addresses.sshPort, addresses.httpPort];
        await writeRegistry(this.#base, [...entries, { name, location, mark, ports, options }]);
      } catch (error) {
        await (mark ? removeFolder(location) : emptyFolder(location));
        throw error;
      }
      return { name, location, options, state: 'Stopped', pid: 0, ...addresses };
    });
  }

  /** Resolves when the child is ready, with the warnings of its boot. `options` replace its own for this once. */
  start(name: string, { options, debug }: { options?: string; debug?: boolean }): Promise<string[]> {
    return this.#inTurn(async () => {
      const entry = await this.child(name);
      const { location } = entry;
      const { definitions, nodeOptions } = parseOptions(options ?? entry.options);
      // A start would fill it with the defaults, whose ports are not this child's.
      if (!existsSync(join(location, 'etc'))) {
        throw new CruetError('INSTANCE_GONE', `${location} has no etc/ any more. Restore it, or destroy the instance.`);
      }
      const { pid } = await this.#launcher.status(location);
      if (pid) throw new CruetError('INSTANCE_RUNNING', `The instance ${name} is running already, with pid ${pid}.`);
      const args = ['start', ...definitions, ...(debug ? ['debug'] : [])];
      this.#starting.add(name);
      const { stderr } = await this.#launcher
        .run(location, args, { nodeOptions, cwd: location })
        .finally(() => this.#starting.delete(name));
      return stderr.split('\n').filter(Boolean);
    });
  }

  /** Gives whether it was running. It waits for no turn, since what it ends may be a start that hangs. */
  async stop(name: string, { force }: { force: boolean }): Promise<boolean> {
    const { location } = await this.child(name);
    const { pid, standbys } = await this.#launcher.status(location);
    if (!pid && standbys.length === 0) return false;
    const args = ['stop', '--all', ...(force ? ['--force', '--timeout', '5'] : [])];
    await this.#launcher.run(location, args, { good: [0, 3] });
    return true;
  }

  /** Forgets the instance and removes its folder. Gives the reason if the folder had to stay. */
  destroy(name: string): Promise<string | undefined> {
    return this.#inTurn(async () => {
      const { location, mark } = await this.child(name);
      const others = (await readRegistry(this.#base)).filter((each) => each.name !== name);
      let kept: string | undefined;
      if (existsSync(location)) {
        await this.#requireStopped(name, location);
        kept = await overlapOf(location, this.#context.framework.paths, others);
        kept ??= (await bearsMark(location, mark)) ? undefined : 'instance:create did not make it';
        if (!kept) await removeFolder(location);
      }
      await writeRegistry(this.#base, others);
      return kept && `${location} stays, because ${kept}.`;
    });
  }

  close(): Promise<void> {
    return this.#launcher.close(this.#lastChange);
  }

  #inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.#lastChange.then(change);
    this.#lastChange = result.catch(() => undefined);
    return result;
  }

  #root(): Instance {
    const { properties, state } = this.#context.framework;
    const setting = (pid: string, key: string): unknown => this.#context.get(ConfigAdmin)?.get(pid)?.values[key];
    return {
      name: properties.get('karaf.name') ?? 'root',
      location: this.#base,
      options: '',
      state: state === 'starting' ? 'Starting' : 'Started',
      pid: process.pid,
      sshPort: Number(setting(SHELL_PID, 'sshPort') ?? DEFAULTS.sshPort) || 0,
      sshHost: String(setting(SHELL_PID, 'sshHost') ?? DEFAULTS.sshHost),
      httpPort: Number(setting(HTTP_PID, HTTP_PORT) ?? DEFAULT_HTTP_PORT) || 0,
    };
  }

  #ancestor(): string {
    return resolve(this.#base, this.#context.framework.properties.get(ANCESTOR_PROPERTY) ?? '.');
  }

  async #describe({ name, location, options }: Entry): Promise<Instance> {
    // One child that cannot be read must not hide the others.
    const status = existsSync(location) ? await this.#launcher.status(location).catch(() => undefined) : undefined;
    const pid = status?.pid ?? 0;
    const settled = pid ? 'Started' : !status || status.crashed ? 'Error' : 'Stopped';
    const state = this.#starting.has(name) ? 'Starting' : settled;
    return { name, location, options, state, pid, ...(await addressesOf(location, pid > 0)) };
  }

  async #chooseAddresses(request: CreateRequest, entries: readonly Entry[]): Promise<Addresses> {
    const root = this.#root();
    const owners = [root.sshPort, root.httpPort].map((port) => [port, root.name] as const);
    const ancestor = this.#ancestor();
    const elders = ancestor === this.#base ? [] : [{ name: ancestor, location: ancestor, ports: [], options: '' }];
    for (const { name, location, ports } of await withDescendants([...entries, ...elders])) {
      const { sshPort, httpPort } = await addressesOf(location, false);
      owners.push(...[...ports, sshPort, httpPort].map((port) => [port, name] as const));
    }
    const ports = new Ports(owners);
    const { name, sshPort, httpPort } = request;
    const sshHost = request.sshHost || root.sshHost;
    const host = sshHost.replace(/^\[(.*)\]$/, '$1');
    // Both named ports first, or the search for one could take the other.
    if (sshPort !== undefined) await ports.take(sshPort, host, name);
    if (httpPort !== undefined) await ports.take(httpPort, HTTP_HOST, name);
    return {
      sshHost,
      sshPort: sshPort ?? (await ports.takeNext(root.sshPort || DEFAULTS.sshPort, host, name)),
      httpPort: httpPort ?? (await ports.takeNext(root.httpPort || DEFAULT_HTTP_PORT, HTTP_HOST, name)),
    };
  }

  /** Its own children count too, since their folders go with it. */
  async #requireStopped(name: string, location: string): Promise<void> {
    for (const each of await withDescendants([{ name, location, ports: [], options: '' }])) {
      const { pid, standbys } = await this.#launcher.status(each.location);
      const running = pid ?? standbys[0];
      if (running === undefined) continue;
      const advice =
        each.name === name
          ? 'Stop it first with instance:stop'
          : `Stop it first, from ${name} or with "cruet stop" in ${each.location}`;
      throw new CruetError('INSTANCE_RUNNING', `The instance ${each.name} is running, with pid ${running}. ${advice}.`);
    }
  }
}

/** Descendants are named `child/grandchild`. */
async function withDescendants(entries: readonly Entry[]): Promise<Entry[]> {
  const found = new Map(entries.map((entry) => [entry.location, entry]));
  for (const { name, location } of found.values()) {
    for (const entry of await readRegistry(location).catch(() => [])) {
      if (!found.has(entry.location)) found.set(entry.location, { ...entry, name: `${name}/${entry.name}` });
    }
  }
  return [...found.values()];
}
