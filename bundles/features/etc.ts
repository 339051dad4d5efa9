import { existsSync, readFileSync } from 'node:fs';
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { type BundleContext, CruetError } from 'cruet';
import { type ConfigAccess, ConfigAdmin, type ConfigChanges, type ConfigValue } from 'cruet/config';
import { PropertiesFile, removeDurably, writeAtomically } from 'cruet/files';
import { defaultsFolder } from '../../lib/files/defaults.ts';
import { typedFromStored } from '../../lib/text/escapes.ts';

/** Configurations and the files of features. Whatever lies in etc/ goes through config-admin, which checks it. */
export class Etc {
  readonly #context: BundleContext;
  readonly #author: string;

  constructor(context: BundleContext, author: string) {
    this.#context = context;
    this.#author = author;
  }

  /** As written in the file; `undefined` if there is none. */
  async values(pid: string): Promise<Map<string, ConfigValue> | undefined> {
    const configuration = await (await this.#access()).read(pid);
    return configuration && new Map(Object.entries(configuration.written));
  }

  /** What the release's own file says. */
  shippedValues(pid: string): Map<string, string> {
    const path = join(defaultsFolder(this.#context.framework.paths.home), 'etc', `${basename(pid)}.cfg`);
    const entries = existsSync(path) ? [...PropertiesFile.parse(readFileSync(path), path).entries()] : [];
    return new Map(entries.map(([key, value]) => [key, typedFromStored(value)]));
  }

  /** Rejects a PID that could not be written. */
  async check(pid: string): Promise<void> {
    await (await this.#access()).openDraft(pid);
  }

  update(pid: string, changes: ConfigChanges): Promise<void> {
    return this.#admin().update(pid, changes, { author: this.#author });
  }

  delete(pid: string): Promise<void> {
    return this.#admin().delete(pid, { author: this.#author });
  }

  /** A `finalname` as a name relative to the base, where `etc/` stands for etc/ wherever that is. */
  nameOf(finalName: string): string {
    const { base, etc } = this.#context.framework.paths;
    const inside = (folder: string, path: string): string | undefined => {
      const name = relative(folder, path);
      return name === '' || isAbsolute(name) || name.split(sep)[0] === '..' ? undefined : name.split(sep).join('/');
    };
    // As in Karaf, /etc/x is the base's.
    const isWhole = isAbsolute(finalName) && [base, etc].some((folder) => inside(folder, finalName));
    const path = isWhole ? resolve(finalName) : join(base, finalName);
    const inEtc = inside(etc, path);
    const name = inEtc === undefined ? inside(base, path) : `etc/${inEtc}`;
    if (name !== undefined && !finalName.includes('${')) return name;
    throw new CruetError(
      'INVALID_FILE_NAME',
      `${finalName} is not a file in the base. Write a finalname such as etc/x.cfg.`,
    );
  }

  readFile(name: string): Buffer | undefined {
    return existsSync(this.#pathOf(name)) ? readFileSync(this.#pathOf(name)) : undefined;
  }

  async writeFile(name: string, content: Uint8Array): Promise<void> {
    if (!name.startsWith('etc/')) return writeAtomically(this.#pathOf(name), content);
    await (await this.#access()).install(name.slice('etc/'.length), content, { override: true });
  }

  async removeFile(name: string): Promise<void> {
    const admin = this.#context.get(ConfigAdmin);
    const held = admin?.list().find(({ file }) => name === `etc/${basename(file)}`);
    await removeDurably(this.#pathOf(name));
    if (held) await admin?.refresh(held.pid);
  }

  #pathOf(name: string): string {
    const { base, etc } = this.#context.framework.paths;
    return name.startsWith('etc/') ? join(etc, name.slice('etc/'.length)) : join(base, name);
  }

  #admin(): ConfigAdmin {
    const admin = this.#context.get(ConfigAdmin);
    if (admin) return admin;
    throw new CruetError('NO_CONFIG_ADMIN', 'That takes the config-admin bundle. Run bundle:start config-admin.');
  }

  #access(): Promise<ConfigAccess> {
    return this.#admin().accessFor({ name: this.#author, hasRole: async () => true, requireRole: async () => {} });
  }
}
