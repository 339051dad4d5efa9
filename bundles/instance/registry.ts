import { readFile } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { CruetError } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { isWithin } from './folders.ts';

const VERSION = 1;
const FILE = 'registry.json';
const NAME = /^\w([\w.-]{0,62}\w)?$/;
/** Windows takes these for devices. */
const DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

export interface Entry {
  readonly name: string;
  /** Absolute. On disk it is relative when inside the parent's base, so that the base can be moved or copied. */
  readonly location: string;
  /** What the folder's mark must hold for it to be removed. None if the folder was there before. */
  readonly mark?: string | undefined;
  /** The ports it was given, which stay its own even if its settings move on. */
  readonly ports: readonly number[];
  readonly options: string;
}

export function instancesFolder(base: string): string {
  return join(base, 'instances');
}

export function checkName(name: string): void {
  if (NAME.test(name) && !DEVICE.test(name) && name.toLowerCase() !== FILE) return;
  throw new CruetError(
    'INSTANCE_BAD_NAME',
    `${JSON.stringify(name.slice(0, 80))} cannot name an instance, since the name is also a folder's. ` +
      'Use up to 64 letters, digits and underscores, with dots or hyphens between them.',
  );
}

/** The children of a base. The file is outside data/, which `clean` empties. */
export async function readRegistry(base: string): Promise<Entry[]> {
  const path = join(instancesFolder(base), FILE);
  let content: { version?: unknown; instances?: unknown } | undefined;
  try {
    content = JSON.parse(await readFile(path, 'utf8'));
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return [];
    if (!(error instanceof SyntaxError)) throw error;
  }
  if (typeof content?.version === 'number' && content.version > VERSION) {
    throw new CruetError('NEWER_FORMAT', `${path} was written by a newer Cruet and is left as it is. Upgrade Cruet.`);
  }
  if (content?.version !== VERSION || !Array.isArray(content.instances) || !content.instances.every(isEntry)) {
    throw new CruetError(
      'INSTANCE_REGISTRY_DAMAGED',
      `${path} is damaged and is left as it is. Mend it, or remove it to forget the instances; their folders stay.`,
    );
  }
  return content.instances.map((entry) => ({ ...entry, location: resolve(base, entry.location) }));
}

export async function writeRegistry(base: string, entries: readonly Entry[]): Promise<void> {
  const portable = (path: string): string => (isWithin(path, base) ? relative(base, path) : path);
  const instances = entries.map((entry) => ({ ...entry, location: portable(entry.location) }));
  const text = `${JSON.stringify({ version: VERSION, instances }, null, 2)}\n`;
  // The options may hold a secret.
  await writeAtomically(join(instancesFolder(base), FILE), text, { mode: 0o600 });
}

function isEntry(value: Partial<Entry> | null): value is Entry {
  return (
    [value?.name, value?.location, value?.options].every((field) => typeof field === 'string') &&
    Array.isArray(value?.ports)
  );
}
