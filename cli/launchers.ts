import { parseArgs } from 'node:util';
import { CruetError, messageOf } from '../core/errors.ts';
import { prepareBase } from '../core/launch/base.ts';
import { type BootMessage, startInBackground, statusOf, stopContainer } from '../core/launch/control.ts';
import { definitionsIn } from '../core/launch/environment.ts';
import { inspectLock } from '../core/launch/lock.ts';
import { findPaths } from '../core/launch/paths.ts';
import { serve } from '../core/launch/serve.ts';

/** Karaf's words for how to run, as the system properties that the standard bundles read. */
const MODES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  console: { 'karaf.startLocalConsole': 'true' },
  client: { 'karaf.startLocalConsole': 'true', 'karaf.startRemoteShell': 'false' },
  server: {},
  daemon: {},
  run: { 'karaf.log.console': 'ALL' },
};
const FLAGS = ['clean', 'cleanall', 'debug', 'debugs'];
/** Given by `start` to the process it spawns. */
const REPORT_FLAG = '--report-to-parent';

function checkWords(words: readonly string[]): void {
  const known = (word: string): boolean => Object.hasOwn(MODES, word) || FLAGS.includes(word) || /^-D[^=]/.test(word);
  const unknown = words.find((word) => !known(word) && word !== REPORT_FLAG);
  if (unknown !== undefined)
    throw new CruetError('USAGE', `Unknown argument ${JSON.stringify(unknown)}. See "cruet --help".`);
}

export async function runContainer(words: readonly string[], saveCache?: () => Promise<void>): Promise<number> {
  checkWords(words);
  const mode = words.findLast((word) => Object.hasOwn(MODES, word)) ?? 'console';
  const properties = new Map([...Object.entries(MODES[mode] ?? {}), ...definitionsIn(words)]);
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
  try {
    return await serve({
      paths: findPaths(),
      properties,
      clean: words.includes('cleanall') ? 'all' : words.includes('clean') ? 'state' : undefined,
      saveCache,
      endOnHangUp: onConsole,
      requireEssentials: inBackground,
      onWarning(warning) {
        if (mode !== 'run') console.error(warning);
        void report({ warning });
      },
      onReady({ version, paths }) {
        const ready = `Cruet ${version} is ready (pid ${process.pid}, base ${paths.base})`;
        if (!onConsole) console.log(ready);
        void report({ ready }).then(() => inBackground && process.connected && process.disconnect());
      },
    });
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

export async function runStop(args: string[]): Promise<number> {
  const options = { force: { type: 'boolean', short: 'f' }, timeout: { type: 'string', short: 't' } } as const;
  const { force = false, timeout = '60' } = parseArgs({ args, options }).values;
  if (!(Number(timeout) > 0)) throw new CruetError('USAGE', `--timeout takes seconds, not ${JSON.stringify(timeout)}.`);
  const paths = findPaths();
  const lock = await stopContainer(paths, { force, timeoutMs: Number(timeout) * 1000 });
  if (lock.state === 'held') console.log(`Stopped pid ${lock.pid}`);
  else console.error(`No container is running in ${paths.base}`);
  return statusOf(lock);
}

export async function runStatus(args: string[]): Promise<number> {
  parseArgs({ args });
  try {
    const lock = inspectLock(findPaths().base);
    console.log(lock.state === 'held' ? 'Running ...' : 'Not Running ...');
    return statusOf(lock);
  } catch (error) {
    console.error(`Cannot read the lock: ${messageOf(error)}`);
    return 4;
  }
}

export async function runInit(args: string[]): Promise<number> {
  const [folder] = parseArgs({ args, allowPositionals: true }).positionals;
  const paths = findPaths(folder === undefined ? process.env : { KARAF_BASE: folder });
  const made = await prepareBase(paths, true);
  for (const file of made) console.log(`Created ${file}`);
  console.log(`${paths.base} has all the default files.`);
  return 0;
}
