import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOME, lacks, temporaryFolder, writeFiles } from './programs.ts';

/** It has no entry in /etc/passwd. */
export const UID = 54321;
/** The paths as a hosted container sees them. */
export const BASE = '/var/lib/cruet';
export const INSTALLED = '/var/lib/installed';

/** For `describe.skipIf`. In CI it is a failure instead. */
export function cannotHost() {
  if (lacks('unshare', 'setpriv', 'nsenter', 'mount', 'ssh')) return true;
  const probe = `mount -t tmpfs tmpfs /var/lib && setpriv --reuid ${UID} true`;
  const { status, stderr } = spawnSync('unshare', ['--mount', '--pid', '--fork', 'sh', '-c', probe], {
    encoding: 'utf8',
  });
  if (status === 0) return false;
  const reason = `they need the right to make namespaces and to change the uid (${stderr.trim()})`;
  if (process.env.CI) throw new Error(`CI must run the tests of hosted layouts, and ${reason}`);
  console.warn(`Skipping the tests of hosted layouts: ${reason}`);
  return true;
}

/**
 * Makes a prepared container run as a service does: under `UID` with no HOME, from a read-only installation, with its
 * base at `BASE`, and in a mount namespace of its own. `setUp` is shell code that root runs in there first, `cwd` the
 * folder to start in, and `command` replaces the arguments. With `asPid1` it has a pid namespace too.
 */
export function host(container, { setUp = '', cwd = BASE, command = undefined, asPid1 = false } = {}) {
  const folder = temporaryFolder();
  const inside = `set -e
    mount -t tmpfs -o mode=755 tmpfs "${folder}/stage" && cd "${folder}/stage"
    mkdir -p cruet installed/bin installed/cruet && touch installed/bin/node
    mount --bind "${container.base}" cruet
    mount --bind -o ro "${HOME}" installed/cruet
    mount --bind -o ro "${process.execPath}" installed/bin/node
    ln -s ../cruet/bin/cruet.js installed/bin/cruet
    mount --rbind . /var/lib && cd ${BASE}
    unset HOME USER LOGNAME TMPDIR
    ${setUp}
    cd ${cwd}
    export PATH=${INSTALLED}/bin:/usr/bin:/bin
    exec setpriv --reuid ${UID} --regid ${UID} --clear-groups --no-new-privs --pdeathsig keep ${command?.join(' ') ?? '"$@"'}`;
  const namespaces = `--mount ${asPid1 ? '--pid --fork --kill-child --mount-proc' : ''}`;
  writeFiles(folder, {
    inside,
    'stage/.keep': '',
    enter: `#!/bin/sh\nexec unshare ${namespaces} sh "${folder}/inside" "$@"`,
  });
  chmodSync(join(folder, 'enter'), 0o755);
  execFileSync('chown', ['-R', `${UID}:${UID}`, container.base]);
  const env = { ...container.options.env, KARAF_BASE: BASE };
  Object.assign(container.options, { node: join(folder, 'enter'), cli: 'cruet', env });
}

/** The pid by which this process knows the one that runs `asPid1`. */
export function innerPidOf({ process: { pid } }) {
  return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
}
