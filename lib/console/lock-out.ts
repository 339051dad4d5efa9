import type { Bundle } from 'cruet';
import type { Invocation } from 'cruet/shell';
import { LOGIN_BUNDLES, OFF_PROPERTY, standardNameOf } from '../files/standard-bundles.ts';

/** These two take `bundle:start` itself with them. */
const COMMAND_BUNDLES = ['shell', 'shell-commands'];

export function isNeededForLogin({ symbolicName }: Bundle): boolean {
  return LOGIN_BUNDLES.includes(standardNameOf(symbolicName) ?? '');
}

/** For a stop that lasts until the container restarts. */
export async function warnOfStop(invocation: Invocation, bundle: Bundle): Promise<void> {
  if (!isNeededForLogin(bundle)) return;
  const { name, symbolicName } = bundle;
  const effect = COMMAND_BUNDLES.includes(standardNameOf(symbolicName) ?? '')
    ? `No command can start ${name} now.`
    : `The next login needs ${name}: run "bundle:start -f ${name}" before you log out.`;
  const forGood = name === 'ssh-server' ? ' To keep SSH off, set karaf.startRemoteShell = false.' : '';
  await invocation.warn(
    `${effect} It returns when the container is restarted ("cruet stop", then "cruet start").${forGood}`,
  );
}

/** For a change that keeps a bundle from running after a restart too. */
export async function warnOfLockOut(invocation: Invocation, bundle: Bundle): Promise<void> {
  if (!isNeededForLogin(bundle)) return;
  await invocation.warn(
    `The next login needs ${bundle.name}. To get back in without it, run "cruet stop", then "cruet start rescue".`,
  );
}

export async function warnOfUninstall(invocation: Invocation, bundle: Bundle): Promise<void> {
  const name = standardNameOf(bundle.symbolicName);
  if (name === undefined || isNeededForLogin(bundle)) return warnOfLockOut(invocation, bundle);
  await invocation.warn(
    `${name} is a standard bundle, and returns after a clean start. To keep it off, list it in ${OFF_PROPERTY}.`,
  );
}
