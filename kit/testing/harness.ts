import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import {
  type Bundle,
  type BundleContext,
  CruetError,
  type Manifest,
  type Registration,
  type ServiceKey,
  type ServiceProperties,
} from 'cruet';
import { ConfigAdmin, type ConfigChanges } from 'cruet/config';
import { Shell } from 'cruet/shell';
import { Kernel } from '../../core/kernel.ts';
import { prepareBase } from '../../core/launch/base.ts';
import { readEnvironment } from '../../core/launch/environment.ts';
import { findPaths } from '../../core/launch/paths.ts';
import { Step } from '../../core/lifecycle/queue.ts';
import { toUrl } from '../../core/loader/source.ts';
import type { TestKernel, TestKernelOptions } from '../testing.ts';
import { Watchman } from './watchman.ts';

const SERVICE_WAIT_MS = 5000;
const STAND_IN_RANKING = 2 ** 31 - 1;
const IDENTITY = { user: 'test', origin: 'local', roles: ['admin'] };
const MANIFEST: Manifest = {
  name: 'cruet-testing',
  symbolicName: 'cruet.testing',
  version: '0.0.0',
  requires: {},
  isolation: 'none',
};
/** With this file there, no user is made and no password is printed. */
const DEFAULT_FILES = { 'etc/users.properties': '' };
const HTTP_ENABLED = 'org.ops4j.pax.web.org.osgi.service.http.enabled';
const DEFAULT_PROPERTIES = {
  'karaf.startRemoteShell': 'false',
  'karaf.startLocalConsole': 'false',
  'org.ops4j.pax.web.org.osgi.service.http.port': '0',
};

export class Harness implements TestKernel {
  readonly base: string;
  readonly #kernel: Kernel;
  readonly #watchman: Watchman;
  readonly #ending = new AbortController();
  #ownContext: BundleContext | undefined;
  #checkMemory: boolean;
  #stopped: Promise<void> | undefined;

  static async start({ files, properties, checkMemory = true, http = false }: TestKernelOptions): Promise<Harness> {
    const base = realpathSync(mkdtempSync(join(tmpdir(), 'cruet-test-')));
    let harness: Harness | undefined;
    try {
      for (const [name, content] of Object.entries({ ...DEFAULT_FILES, ...files })) {
        mkdirSync(dirname(join(base, name)), { recursive: true });
        writeFileSync(join(base, name), content);
      }
      const paths = findPaths({ KARAF_BASE: base });
      const { standardBundles } = await prepareBase(paths);
      const defined = new Map(Object.entries({ ...DEFAULT_PROPERTIES, [HTTP_ENABLED]: String(http), ...properties }));
      harness = new Harness(base, new Kernel(readEnvironment(paths, defined)), checkMemory);
      harness.#kernel.parts.deployer.supply(standardBundles);
      await harness.#boot();
      return harness;
    } catch (error) {
      if (harness) await harness.#end();
      else removeBase(base);
      throw error;
    }
  }

  private constructor(base: string, kernel: Kernel, checkMemory: boolean) {
    this.base = base;
    this.#kernel = kernel;
    this.#checkMemory = checkMemory;
    this.#watchman = new Watchman(kernel.parts);
  }

  get #context(): BundleContext {
    if (this.#ownContext && !this.#stopped) return this.#ownContext;
    throw new CruetError('SHUTTING_DOWN', 'This test kernel has stopped. Look for a missing await.');
  }

  async install(location: string | URL): Promise<Bundle> {
    return this.#context.framework.install(toUrl(String(location), process.cwd()), { start: true });
  }

  async run(commandLine: string): Promise<string> {
    const output: Buffer[] = [];
    const all: Buffer[] = [];
    const into =
      (...lists: Buffer[][]) =>
      async (data: string | Uint8Array): Promise<void> => {
        for (const list of lists) list.push(Buffer.from(data));
      };
    const channel = {
      identity: IDENTITY,
      input: Readable.from([]),
      write: into(output, all),
      writeError: into(all),
      signal: this.#ending.signal,
    };
    const status = await (await this.#find(Shell)).execute(channel, commandLine);
    const textOf = (chunks: Buffer[]): string => Buffer.concat(chunks).toString().replace(/\n$/, '');
    if (status === 0) return textOf(output);
    throw new CruetError('COMMAND_FAILED', `"${commandLine}" ended with status ${status}:\n${textOf(all)}`);
  }

  async configure(pid: string, changes: ConfigChanges): Promise<void> {
    const admin = await this.#find(ConfigAdmin);
    await this.#settled(() => admin.update(pid, changes, { author: IDENTITY.user }));
  }

  async provide<T>(key: ServiceKey<T>, service: T, properties?: ServiceProperties): Promise<Registration> {
    // A stand-in may keep what it is given.
    this.#checkMemory = false;
    const context = this.#context;
    const ranked = { 'service.ranking': STAND_IN_RANKING, ...properties };
    const registration = await this.#settled(() => context.provide(key, service, ranked));
    return { close: () => this.#settled(() => registration.close()) };
  }

  async get<T>(key: ServiceKey<T>): Promise<T> {
    // From here on the test itself holds a bundle's code.
    this.#checkMemory = false;
    return this.#find(key);
  }

  stop(): Promise<void> {
    if (this.#stopped) return this.#stopped.catch(() => undefined);
    this.#stopped = this.#stopAndJudge();
    return this.#stopped;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #boot(): Promise<void> {
    await this.#kernel.boot();
    const start = (context: BundleContext): void => {
      this.#ownContext = context;
    };
    await this.#kernel.parts.operations.installModule(MANIFEST, { start }, { start: true, startLevel: 1 });
  }

  /** As a step of the lifecycle, which lasts until the blocks that it sets going have run. */
  #settled<T>(change: () => T | Promise<T>): Promise<T> {
    return this.#kernel.parts.operations.transact(() => Step.run(async () => change()));
  }

  #find<T>(key: ServiceKey<T>): Promise<T> {
    const scope = this.#context.child();
    return new Promise<T>((resolve, reject) => {
      const giveUp = (): void => {
        const causes = this.#bundlesUnderTest().flatMap((bundle) =>
          bundle.diagnose().map((cause) => `\n${bundle.name}: ${cause}`),
        );
        const wanted = [key.id, key.ldapFilter].filter(Boolean).join(' ');
        reject(new CruetError('NO_SUCH_SERVICE', `No bundle provides ${wanted}.${causes.join('')}`));
      };
      scope.track(key, resolve);
      const timer = setTimeout(() => void scope.close(), SERVICE_WAIT_MS);
      scope.add(() => {
        clearTimeout(timer);
        giveUp();
      });
    }).finally(() => scope.close());
  }

  #bundlesUnderTest(): Bundle[] {
    const records = this.#kernel.parts.table.all().filter((record) => !record.module);
    return records.map(({ view }) => view).filter((bundle) => !bundle.updateLocation.startsWith('mvn:cruet/'));
  }

  async #stopAndJudge(): Promise<void> {
    const { problems } = this.#watchman;
    try {
      this.#ending.abort();
      // Through the queue, so that a crash that is waiting there is seen, and while the standard bundles still run.
      const bundles = this.#bundlesUnderTest().reverse();
      for (const bundle of bundles) await bundle.stop({ transient: true });
      if (this.#checkMemory && problems.length === 0 && bundles.length > 0) {
        await this.#watchman.lookForHeldCode(new Set(bundles.map(({ id }) => id)));
      }
    } finally {
      await this.#end();
    }
    if (problems.length > 0) {
      throw new CruetError('CRASH_OR_LEAK', `A bundle crashed or leaked:\n${[...new Set(problems)].join('\n')}`);
    }
  }

  async #end(): Promise<void> {
    await this.#kernel.stop();
    this.#watchman.close();
    removeBase(this.base);
  }
}

function removeBase(base: string): void {
  rmSync(base, { recursive: true, force: true, maxRetries: 3 });
}
