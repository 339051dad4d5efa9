import { join } from 'node:path';
import { type BundleContext, messageOf } from 'cruet';
import { removeDurably, writeAtomically } from 'cruet/files';
import { PortablePaths } from '../../lib/files/portable-paths.ts';
import { ENDPOINT_FILE, type Endpoint, RECORD_VERSION, readRecord } from '../../lib/ssh/records.ts';
import type { ServerSettings } from './settings.ts';

const LAST_GOOD_FILE = 'last-good.json';

/** Notes what is serving: the address for local clients, and the settings for a boot whose own cannot serve. */
export async function record(context: BundleContext, endpoint: Endpoint, settings: ServerSettings): Promise<void> {
  const save = async (name: string, fields: object): Promise<void> => {
    try {
      const path = join(context.dataDir, name);
      const text = (record: object | undefined): string => `${JSON.stringify(record, null, 2)}\n`;
      const wanted = text({ version: RECORD_VERSION, ...fields });
      if (text(await readRecord(path)) !== wanted) await writeAtomically(path, wanted, { mode: 0o600 });
    } catch (error) {
      // A full disk is when an operator most needs to get in.
      context.log.warn(`Cannot write ${name}: ${messageOf(error)}`);
    }
  };
  const { toStored } = new PortablePaths(context.framework.paths);
  await Promise.all([
    save(ENDPOINT_FILE, endpoint),
    save(LAST_GOOD_FILE, { settings: { ...convertPaths(settings, toStored), hostKeyPassword: undefined } }),
  ]);
}

export async function forgetEndpoint(dataDir: string): Promise<void> {
  const path = join(dataDir, ENDPOINT_FILE);
  if (await readRecord(path)) await removeDurably(path);
}

export async function readLastGood(context: BundleContext): Promise<ServerSettings | undefined> {
  const stored = (await readRecord(join(context.dataDir, LAST_GOOD_FILE)))?.settings as ServerSettings | undefined;
  return stored && convertPaths(stored, new PortablePaths(context.framework.paths).fromLegacy);
}

function convertPaths(settings: ServerSettings, convert: (path: string) => string): ServerSettings {
  const entries = Object.entries(settings).map(([key, value]) => [
    key,
    typeof value === 'string' ? convert(value) : value,
  ]);
  return Object.fromEntries(entries);
}
