import { isAbsolute, join } from 'node:path';
import { CruetError } from 'cruet';
import type { ConfigFileType } from './api.ts';

const MAX_PID_LENGTH = 200;
/** Of several files for one PID, the first of these types counts. */
const TYPES: readonly ConfigFileType[] = ['cfg', 'config', 'cfg.json', 'ini'];

export interface ConfigFile {
  readonly name: string;
  readonly path: string;
  readonly type: ConfigFileType;
  readonly pid: string;
  readonly factoryPid: string | undefined;
  /** How to read it if it is not Unicode. */
  readonly codePage: string | undefined;
}

/** `a-b` and `a~b` are one PID, since both are kept in a-b.cfg. */
export function canonicalPid(pid: string): string {
  return pid.includes('~') ? pid : pid.replace(/(?<=.)-/, '~');
}

export function factoryPidOf(pid: string): string | undefined {
  return /^([^~]+)~/.exec(pid)?.[1];
}

/** The path of `name` in `folder`, unless it would lead outside. */
export function pathInside(folder: string, name: string): string | undefined {
  const escapes = isAbsolute(name) || /[\0:]/.test(name) || name.split(/[\\/]/).includes('..');
  return escapes || name === '' ? undefined : join(folder, name);
}

/** Which file in etc/ stands for which PID. */
export class FileNames {
  readonly folder: string;
  readonly #jsonSuffix: string;
  readonly #codePage: string | undefined;

  constructor(folder: string, properties: ReadonlyMap<string, string> = new Map()) {
    const jsonSuffix = (properties.get('karaf.json.config.extension')?.trim() || '.cfg.json').toLowerCase();
    this.#codePage = properties.get('felix.fileinstall.configEncoding')?.trim();
    this.folder = folder;
    this.#jsonSuffix = jsonSuffix.startsWith('.') ? jsonSuffix : `.${jsonSuffix}`;
  }

  parse(name: string): ConfigFile | undefined {
    const type = TYPES.find((each) => name.toLowerCase().endsWith(this.#suffixOf(each)));
    if (!type || /^[.#~]|[\\/]/.test(name)) return undefined;
    const stem = name.slice(0, -this.#suffixOf(type).length);
    const pid = canonicalPid(stem);
    const factoryPid = pid !== stem || type === 'cfg.json' ? factoryPidOf(pid) : undefined;
    return { name, path: join(this.folder, name), type, pid, factoryPid, codePage: this.#codePage };
  }

  /** The file to make for a PID that has none. */
  create(pid: string, type: ConfigFileType): ConfigFile {
    const stem = type === 'cfg.json' ? pid : pid.replace('~', '-');
    const wellFormed = pid.length <= MAX_PID_LENGTH && /^\w[\w.@+]*(~[\w.@+-]+)?$/.test(pid) && !pid.includes('..');
    const file = wellFormed && TYPES.includes(type) ? this.parse(stem + this.#suffixOf(type)) : undefined;
    if (file?.pid === pid) return file;
    throw new CruetError(
      'INVALID_PID',
      `${JSON.stringify(pid.slice(0, MAX_PID_LENGTH))} cannot be a PID. Use up to ${MAX_PID_LENGTH} letters, digits, ` +
        'dots and underscores; the first - or ~ parts a factory PID from the name of an instance.',
    );
  }

  #suffixOf(type: ConfigFileType): string {
    return type === 'cfg.json' ? this.#jsonSuffix : `.${type}`;
  }
}

export function byPrecedence(first: ConfigFile, second: ConfigFile): number {
  return TYPES.indexOf(first.type) - TYPES.indexOf(second.type) || (first.name < second.name ? -1 : 1);
}
