import { CLUSTER_PID } from './settings.ts';

/** Each covers the PIDs and factory instances below it. */
const LOCAL_PIDS = [CLUSTER_PID, 'org.apache.karaf.jaas'];
const LOCAL_KEYS = new Map([
  ['org.apache.karaf.shell', /^(sshport|sshhost|hostkey.*)$/],
  ['org.ops4j.pax.web', /\.(port|addresses|ssl)(\.|$)/],
  ['org.apache.karaf.management', /(port|host)$/],
  ['users', /^/],
  ['keys', /^/],
]);

/** As a disk that ignores case would see it. */
const fold = (name: string): string => name.normalize('NFKC').toLowerCase().replace(/-/g, '~');

/** Whether a key belongs to one node alone. `more` holds entries of the form `PID` or `PID/KEY`. */
export function isLocalOnly(pid: string, key: string, more: readonly string[]): boolean {
  const folded = fold(pid);
  return (
    LOCAL_PIDS.some((each) => folded === each || folded.startsWith(`${each}.`) || folded.startsWith(`${each}~`)) ||
    LOCAL_KEYS.get(folded)?.test(fold(key)) === true ||
    more.some((each) => [folded, `${folded}/${fold(key)}`].includes(fold(each)))
  );
}
