import { differences } from './values/entries.ts';
import type { Reference, Resolution } from './values/resolve.ts';

/** Who may log in, what they may do, and what code is loaded. Each covers the PIDs and factory instances below it. */
const ADMIN_PID =
  /^(cruet|jmx\.acl|org\.apache\.felix\.fileinstall|org\.ops4j\.pax\.(url|web)|org\.apache\.karaf\.(shell|jaas|(command|service)\.acl|management|features|kar|cellar|cluster|webconsole))($|[^a-z\d])/;
const LOGGING_PID = /^org\.ops4j\.pax\.logging($|[^a-z\d])/;
const LOG_FILE_KEY = /(file|filename|filepattern|dir|directory|folder|path)$/i;

/** As a disk that ignores case would see it. */
export function foldCase(name: string): string {
  return name.normalize('NFKC').toLowerCase();
}

export function governsAccess(pid: string): boolean {
  return ADMIN_PID.test(foldCase(pid));
}

/**
 * What it is about a change that only an admin may do, if anything. It is judged by what the values turn out to refer
 * to, not by their text, so no way of spelling or piecing together a reference gets past.
 */
export function adminAction(
  pid: string,
  keys: readonly string[],
  before: Resolution,
  after: Resolution,
): string | undefined {
  if (governsAccess(pid)) return `Changing ${pid}`;
  const written = new Set(keys);
  const idOf = ({ key, name }: Reference): string => JSON.stringify([key, name]);
  const known = new Set(before.references.map(idOf));
  const reference = after.references.find(
    (each) =>
      (written.has(each.key) || !known.has(idOf(each))) &&
      (each.outside || before.secretValues.has(each.name) || after.secretValues.has(each.name)),
  );
  if (reference) return `Making ${reference.key} refer to a secret, the environment or a system property`;
  const overridden = [...after.overrides.keys()].find((key) => !before.overrides.has(key));
  if (overridden !== undefined) return `Adding ${overridden}, which takes its value from outside the file,`;
  if (after.failure) return undefined;
  const exposed = [...before.secretKeys].find((key) => !written.has(key) && !after.secretKeys.has(key));
  if (exposed !== undefined) return `A change that would show the secret in ${exposed}`;
  if (!LOGGING_PID.test(foldCase(pid))) return undefined;
  const changed = [...keys, ...differences(before.values, after.values).map(({ key }) => key)];
  const fileKey = changed.find((key) => LOG_FILE_KEY.test(key));
  return fileKey && `Changing where the log is written (${fileKey})`;
}
