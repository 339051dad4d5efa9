import { lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CruetError, messageOf } from '../core/errors.ts';
import { PropertiesFile } from '../core/files.ts';
import type { ConsoleProblem } from '../core/launch/serve.ts';
import type { BundleRecord } from '../core/lifecycle/record.ts';
import type { Parts } from '../core/parts.ts';
import { LOGIN_BUNDLES, OFF_PROPERTY, STANDARD_BUNDLES, standardLocation } from '../lib/files/standard-bundles.ts';

const GROUP_PREFIX = '_g_:';
/** Causes that lie in how the base is hosted, and not in a setting. */
const HOSTING_FAULT = /host key|EACCES/;
const RESCUE = 'To get back in, run "cruet stop", then "cruet start rescue".';

/** What keeps an operator from logging in, once the boot is over. */
export function consoleProblems(parts: Parts): ConsoleProblem[] {
  const isSet = (key: string, value: string): boolean =>
    parts.environment.properties.get(key)?.trim().toLowerCase() === value;
  const needsSsh = !isSet('karaf.startLocalConsole', 'true') && !isSet('karaf.startRemoteShell', 'false');
  const names = LOGIN_BUNDLES.filter((name) => needsSsh || name !== 'ssh-server');
  const problems = names.flatMap((name) => problemOf(name, parts) ?? []);
  if (problems.length === 0 && needsSsh) return lackOfUsers(parts);
  // One that waits for another which is off has not failed.
  const causes = problems.filter(({ waits }) => !waits);
  return causes.length > 0 ? causes : problems;
}

/** Files that can be read and are empty are no problem: the users may be in another bundle's realm. */
function lackOfUsers({ environment: { paths } }: Parts): ConsoleProblem[] {
  const files = ['users.properties', 'keys.properties'].map((name) => join(paths.etc, name));
  const present = files.filter((file) => lstatSync(file, { throwIfNoEntry: false }));
  // The security bundle makes these files if it can, so without both it could not.
  if (present.length === 0) {
    const remedy = 'Make the folder writable, or put the file there; "cruet passwd" writes one.';
    return [{ failed: true, message: `There is no user, and ${files[0]} cannot be made. ${remedy}` }];
  }
  const problems: ConsoleProblem[] = [];
  for (const file of present) {
    try {
      const names = [...PropertiesFile.parse(readFileSync(file), file).entries().keys()];
      if (names.some((name) => !name.startsWith(GROUP_PREFIX))) return [];
    } catch (error) {
      // A slip in the text can be mended while the container runs.
      const failed = !(error instanceof CruetError);
      const remedy = failed ? 'Let this account read it.' : 'Mend it; that needs no restart.';
      problems.push({
        failed,
        message: `There is no user, since ${file} cannot be read (${messageOf(error)}). ${remedy}`,
      });
    }
  }
  return problems;
}

function problemOf(name: string, parts: Parts): (ConsoleProblem & { waits?: boolean }) | undefined {
  const record = recordOf(name, parts);
  if (!record) {
    if (parts.tuning.standardBundlesOff.includes(name)) {
      return { failed: false, message: `${name} is turned off. To get back in, take it out of ${OFF_PROPERTY}.` };
    }
    const failure = parts.deployer.failureOf(name);
    if (failure) return { failed: true, message: `${name} could not be installed: ${failure}` };
    return { failed: false, message: `${name} is not installed. ${RESCUE}` };
  }
  const { state } = record.view;
  if (state === 'Active') return undefined;
  if (!record.wanted) return { failed: false, message: `${record.label} is stopped. ${RESCUE}` };
  if (!parts.reconciler.isDue(record)) {
    const levels = `start level ${record.startLevel}, above the container's ${parts.status.startLevel}`;
    return { failed: false, message: `${record.label} has ${levels}. ${RESCUE}` };
  }
  const message = `${record.label} did not start: ${record.view.diagnose().join('\n')}`;
  // The SSH server comes up by itself once its settings are mended.
  const isMendable = name === 'ssh-server' && record.run !== undefined && !HOSTING_FAULT.test(message);
  return { failed: state === 'Failure' && !isMendable, waits: state !== 'Failure', message };
}

/** Installs and starts each bundle that a login needs and that does not run, at its own start level. */
export async function rescueConsole(parts: Parts): Promise<void> {
  const { operations, tuning, logs } = parts;
  const rescue = async (name: string): Promise<void> => {
    const record = recordOf(name, parts) ?? (await operations.install(standardLocation(name), {}));
    if (record.run) return;
    const level = record.manifest.startLevel;
    if (level && record.startLevel > parts.status.startLevel) await operations.setBundleStartLevel(record, level);
    await operations.start(record, false);
  };
  for (const name of LOGIN_BUNDLES.filter((each) => !tuning.standardBundlesOff.includes(each))) {
    await rescue(name).catch((error) => logs.logger('cruet.kernel').error(messageOf(error)));
  }
}

function recordOf(name: string, { table }: Parts): BundleRecord | undefined {
  return table.bySymbolicName(STANDARD_BUNDLES.get(name) ?? name);
}
