import { parseArgs } from 'node:util';
import { CruetError, messageOf } from '../core/errors.ts';
import { prepareBase } from '../core/launch/base.ts';
import { type BootMessage, startInBackground, statusOf, stopProcess } from '../core/launch/control.ts';
import { definitionsIn } from '../core/launch/environment.ts';
import { inspectLock, standbysOf } from '../core/launch/lock.ts';
import { findPaths, leaveUnusableFolder } from '../core/launch/paths.ts';
import { serve } from '../core/launch/serve.ts';
import { joinTrial, TRIAL_FLAG } from '../core/launch/trial-child.ts';
import { RELAUNCH_FLAG, relaunch } from '../core/launch/upgrade.ts';
import { consoleProblems, rescueConsole } from './console-check.ts';

/** Karaf's words for how to run, as the system properties that the standard bundles read. */
const MODES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  console: { 'karaf.startLocalConsole': 'true' },
  client: { 'karaf.startLocalConsole': 'true', 'karaf.startRemoteShell': 'false' },
  server: {},
  daemon: {},
  run: { 'karaf.log.console': 'ALL' },
};
const FLAGS = ['clean', 'cleanall', 'debug', 'debugs', 'standby', 'rescue'];
/** These apply to a first boot alone. */
const ONE_TIME_FLAGS = ['clean', 'cleanall', 'debugs', 'rescue'];
/** Given by `start` to the process it spawns. */
const REPORT_FLAG = '--report-to-parent';

function checkWords(words: readonly string[]): void {
  const known = (word: string): boolean => Object.hasOwn(MODES, word) || FLAGS.includes(word) || /^-D[^=]/.test(word);
  const unknown = words.find((word) => !known(word) && ![REPORT_FLAG, TRIAL_FLAG, RELAUNCH_FLAG].includes(word));
  if (unknown !== undefined)
    throw new CruetError('USAGE', `Unknown argument ${JSON.stringify(unknown)}. See "cruet --help".`);
}

export async function runContainer(words: readonly string[], saveCache?: () => Promise<void>): Promise<number> {
  checkWords(words);
  const mode = words.findLast((word) => Object.hasOwn(MODES, word)) ?? 'console';
  const properties = new Map([...Object.entries(MODES[mode] ?? {}), ...definitionsIn(words)]);
  if (words.includes('standby')) properties.set('karaf.lock.slave.block', 'false');
  const onConsole = properties.get('karaf.startLocalConsole') === 'true';
  if (words.includes('debug') || words.includes('debugs')) {
    process.getBuiltinModule('node:inspector').open(9229, '127.0.0.1', words.includes('debugs'));
    // A breakpoint in `start` must not count as a hang.
    if (!properties.has('cruet.lifecycle.timeout')) properties.set('cruet.lifecycle.timeout', String(24 * 3_600_000));
  }
  const inBackground = words.includes(REPORT_FLAG);
  const report = (message: BootMessage): Promise<unknown> =>
    new Promise((resolve) =>
      inBackground && process.connected ? process.send?.(message, resolve) : resolve(undefined),
    );
  const releaseParent = (ready: string): void =>
    void report({ ready }).then(() => inBackground && process.connected && process.disconnect());
  const reportTrialReady = words.includes(TRIAL_FLAG) ? await joinTrial() : undefined;
  if (words.includes(RELAUNCH_FLAG)) process.on('disconnect', () => process.kill(process.pid, 'SIGTERM'));
  let booted = false;
  try {
    const paths = findPaths();
    leaveUnusableFolder(paths);
    const outcome = await serve({
      paths,
      properties,
      clean: words.includes('cleanall') ? 'all' : words.includes('clean') ? 'state' : undefined,
      rescue: words.includes('rescue') ? rescueConsole : undefined,
      consoleProblems,
      saveCache,
      trial: reportTrialReady !== undefined,
      endOnHangUp: onConsole,
      requireEssentials: inBackground,
      onStandby(holder) {
        const waiting = `Standing by (pid ${process.pid}, base ${paths.base}): it takes over when pid ${holder} ends`;
        console.log(waiting);
        releaseParent(waiting);
      },
      onWarning(warning, logged) {
        if (!(mode === 'run' && logged) && !reportTrialReady) console.error(warning);
        void report({ warning });
      },
      onBooted({ version }, hasConsole) {
        booted = true;
        const state = hasConsole ? 'is ready' : 'runs with no console';
        const ready = `Cruet ${version} ${state} (pid ${process.pid}, base ${paths.base})`;
        if (!onConsole || !hasConsole) console.log(ready);
        releaseParent(ready);
        reportTrialReady?.();
      },
    });
    if (outcome !== 'upgraded') return outcome;
    const spent = [REPORT_FLAG, RELAUNCH_FLAG, ...(booted ? ONE_TIME_FLAGS : [])];
    return await relaunch(words.filter((word) => !spent.includes(word)));
  } catch (error) {
    await report({ failed: messageOf(error) });
    throw error;
  }
}

export async function runStart(words: readonly string[]): Promise<number> {
  checkWords(words);
  const args = [process.argv[1] ?? '', 'server', ...words, 'server', REPORT_FLAG];
  console.log(await startInBackground(findPaths(), args, console.error));
  return 0;
}

const STOP_OPTIONS = {
  all: { type: 'boolean', short: 'a' },
  force: { type: 'boolean', short: 'f' },
  timeout: { type: 'string', short: 't' },
} as const;

export async function runStop(args: string[]): Promise<number> {
  const { all, force = false, timeout = '60' } = parseArgs({ args, options: STOP_OPTIONS }).values;
  if (!(Number(timeout) > 0)) throw new CruetError('USAGE', `--timeout takes seconds, not ${JSON.stringify(timeout)}.`);
  const stop = async (pid: number): Promise<void> => {
    await stopProcess(pid, { force, timeoutMs: Number(timeout) * 1000 });
    console.log(`Stopped pid ${pid}`);
  };
  const paths = findPaths();
  const standbys = standbysOf(paths);
  // First, or one of them would take over.
  if (all) await Promise.all(standbys.map(stop));
  const lock = inspectLock(paths);
  if (lock.state === 'held') await stop(lock.pid);
  else if (all && standbys.length > 0) return 0;
  else console.error(`No container is running in ${paths.base}`);
  if (!all && standbys.length > 0) {
    console.log(`A standby takes over (pid ${standbys.join(' or ')}). "cruet stop --all" stops the standbys too.`);
  }
  return statusOf(lock);
}

export async function runStatus(args: string[]): Promise<number> {
  const { json } = parseArgs({ args, options: { json: { type: 'boolean' } } }).values;
  try {
    const paths = findPaths();
    // In this order, a standby that takes over meanwhile is not missed.
    const standbys = standbysOf(paths);
    const lock = inspectLock(paths);
    if (json) {
      console.log(JSON.stringify({ pid: lock.state === 'held' ? lock.pid : null, standbys }));
    } else {
      console.log(lock.state === 'held' ? 'Running ...' : 'Not Running ...');
      for (const pid of standbys) console.log(`Standing by: pid ${pid}`);
    }
    return statusOf(lock);
  } catch (error) {
    console.error(`Cannot read the lock: ${messageOf(error)}`);
    return 4;
  }
}

export async function runInit(args: string[]): Promise<number> {
  const [folder] = parseArgs({ args, allowPositionals: true }).positionals;
  const paths = findPaths(folder === undefined ? process.env : { KARAF_BASE: folder });
  const { created, failures } = await prepareBase(paths, true);
  for (const file of created) console.log(`Created ${file}`);
  if (failures.length > 0) {
    throw new CruetError(
      'BASE_UNWRITABLE',
      `Cannot fill ${paths.base}: ${failures[0]}. Mend the permissions or the mount.`,
    );
  }
  console.log(`${paths.base} has all the default files.`);
  return 0;
}
