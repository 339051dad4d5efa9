import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { CruetError, type Environment, messageOf } from 'cruet';
import { PropertiesFile, substituteAll } from 'cruet/files';
import { publicBlob } from '../../lib/ssh/key-encoding.ts';
import { readPrivateKey } from '../../lib/ssh/key-files.ts';
import {
  companionKeyPath,
  DEFAULTS,
  ENDPOINT_FILE,
  type Endpoint,
  readRecord,
  SERVER_BUNDLE,
  SHELL_PID,
} from '../../lib/ssh/records.ts';

const USER_FILES = ['users.properties', 'keys.properties'];
const ANY_ADDRESS: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** The container of a base, as its files describe it. Nothing is cached, since it may be starting just now. */
export class LocalContainer {
  readonly #environment: Environment;

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  /** The key that logs in to this container as any user. */
  get clientKey(): string {
    return join(this.#environment.paths.etc, 'client.key');
  }

  /** Where it does listen, or else where its settings say it will. */
  async address(): Promise<Omit<Endpoint, 'hostKeys'>> {
    const { host, port, idleTimeout } = (await this.#recorded()) ?? (await this.#configured());
    const bare = host.replace(/^\[(.*)\]$/, '$1');
    return { host: ANY_ADDRESS[bare] ?? bare, port, idleTimeout };
  }

  /** Whether this is one of its host keys; `undefined` if none of them can be found. */
  async hasHostKey(key: Buffer): Promise<boolean | undefined> {
    const recorded = (await this.#recorded())?.hostKeys ?? [];
    if (recorded.includes(key.toString('base64'))) return true;
    // The record follows the first instant of listening.
    const onDisk = await this.#hostKeysOnDisk().catch(() => []);
    return recorded.length + onDisk.length === 0 ? undefined : onDisk.some((each) => each.equals(key));
  }

  async firstUser(): Promise<string> {
    const { etc } = this.#environment.paths;
    for (const name of USER_FILES) {
      const user = [...(await this.#entries(name)).keys()].find((key) => !/^(_g_(:|$)|$)/.test(key));
      if (user) return user;
    }
    throw new CruetError(
      'SSH_NO_USER',
      `No user is defined in ${join(etc, 'users.properties')} or keys.properties. Name one with -u, or add one with "cruet passwd"`,
    );
  }

  async #recorded(): Promise<Endpoint | undefined> {
    const record = await readRecord(join(this.#environment.paths.data, 'storage', SERVER_BUNDLE, ENDPOINT_FILE));
    const whole = typeof record?.host === 'string' && Number.isInteger(record.port) && Array.isArray(record.hostKeys);
    return whole ? (record as unknown as Endpoint) : undefined;
  }

  async #configured(): Promise<Omit<Endpoint, 'hostKeys'>> {
    const setting = await this.#settings();
    const port = setting('sshPort', isPort) ?? String(DEFAULTS.sshPort);
    if (!isPort(port)) {
      throw new CruetError('SSH_BAD_SETTINGS', `sshPort = ${port} is not a port. Mend ${SHELL_PID}.cfg, or use -a`);
    }
    const idleTimeout = Number(setting('sshIdleTimeout', (text) => /^\d+$/.test(text)) ?? DEFAULTS.sshIdleTimeout);
    return { host: setting('sshHost') ?? DEFAULTS.sshHost, port: Number(port), idleTimeout };
  }

  async #hostKeysOnDisk(): Promise<Buffer[]> {
    const { base, etc } = this.#environment.paths;
    const setting = await this.#settings();
    const path = resolve(base, setting('hostKey') ?? join(etc, 'host.key'));
    const read = (file: string) => readPrivateKey(file, setting('hostKeyPassword'));
    return (await Promise.all([read(path), read(companionKeyPath(path))])).flatMap((key) =>
      key ? publicBlob(key) : [],
    );
  }

  /** Overrides and references as config-admin applies them: an override that does not fit gives way to the file. */
  async #settings(): Promise<(key: string, fits?: (text: string) => boolean) => string | undefined> {
    const { properties } = this.#environment;
    const values = substituteAll(await this.#entries(`${SHELL_PID}.cfg`), properties);
    const interpolate = (whole: string, source: string, name: string, options: string): string =>
      (source === 'env' ? process.env[name] : properties.get(name)) ?? /;default=([^;]*)/.exec(options)?.[1] ?? whole;
    return (key, fits = () => true) => {
      const name = `${SHELL_PID}.${key}`;
      const overriding = process.env[name.replaceAll('.', '_').toUpperCase()] ?? properties.get(name);
      const [override, own] = [overriding, values.get(key)].map((value) =>
        value?.replace(/\$\[(env|prop):([^;\]]+)([^\]]*)\]/g, interpolate).trim(),
      );
      return (override === undefined || (own && !fits(override)) ? own : override) || undefined;
    };
  }

  async #entries(name: string): Promise<ReadonlyMap<string, string>> {
    const path = join(this.#environment.paths.etc, name);
    try {
      return PropertiesFile.parse(await readFile(path), path).entries();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return new Map();
      throw new CruetError('SSH_BAD_SETTINGS', `Cannot read ${path}: ${messageOf(error)}`);
    }
  }
}

function isPort(text: string): boolean {
  return /^\d+$/.test(text) && Number(text) <= 65535;
}
