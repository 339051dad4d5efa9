import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, existsSync } from 'node:fs';
import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { CruetError, type Environment, type FetchOptions, messageOf } from 'cruet';
import type { DownloadLimits } from '../../../lib/files/download.ts';
import { userHome } from '../../../lib/files/user-home.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { outgrows } from './growth.ts';
import { downloadLimits } from './limits.ts';

/** A range or a tag. Without : and / it cannot be a URL, a path, an alias or a git repository. */
const LOCATION = /^npm:((?:@\w[\w.~-]*\/)?\w[\w.~-]*)(?:@(?!\.|.*\.(?:tgz|tar|tar\.gz)$)([\w .+*^~<>=|-]+))?$/i;
const MAX_ERROR_LINES = 6;
/** Flags outrank every .npmrc. These keep code from running, and the outcome where it is looked for. */
const FLAGS = [
  '--ignore-scripts',
  '--git=git-dependencies-are-not-installed',
  '--global=false',
  '--location=project',
  '--dry-run=false',
  '--package-lock-only=false',
  '--workspaces=false',
  '--no-bin-links',
  '--no-audit',
  '--no-fund',
  '--no-update-notifier',
  '--no-progress',
  '--no-color',
  '--no-json',
  '--loglevel=http',
];

/**
 * Installs a package and its dependencies in `folder` with the user's own npm, which knows their registries, tokens,
 * proxies and cache, and checks each tarball's integrity. Gives the package's folder.
 */
export async function fetchNpmBundle(
  url: string,
  folder: string,
  environment: Environment,
  options: FetchOptions & { signal: AbortSignal },
): Promise<string> {
  const [, name, range = 'latest'] = LOCATION.exec(url) ?? [];
  if (!name || name === 'cruet') {
    throw new CruetError(
      'INVALID_LOCATION',
      `${maskUrls(url)} names no bundle. Write npm:name, npm:name@range or npm:@scope/name@tag.`,
    );
  }
  await prepareProject(folder, { [name]: range }, environment);
  options.onProgress?.(`Asking npm for ${name}`);
  await runNpm(folder, downloadLimits(environment.properties), options).catch((error) => {
    options.signal.throwIfAborted();
    throw new CruetError('DOWNLOAD_FAILED', maskUrls(`Cannot install ${url}: ${messageOf(error)}`));
  });
  return join(folder, 'node_modules', name);
}

/** The container supplies `cruet`, so a package that depends on it gets an empty stand-in. */
async function prepareProject(folder: string, wanted: object, { version, paths }: Environment): Promise<void> {
  await mkdir(join(folder, 'cruet'));
  await writeFile(join(folder, 'cruet', 'package.json'), JSON.stringify({ name: 'cruet', version }));
  // A tarball, since npm would link a folder and then fail on a peer dependency.
  await (await import('tar')).create({ file: join(folder, 'cruet.tgz'), cwd: folder, gzip: true }, ['cruet']);
  const project = {
    private: true,
    dependencies: { ...wanted, cruet: 'file:cruet.tgz' },
    overrides: { cruet: '$cruet' },
  };
  await writeFile(join(folder, 'package.json'), JSON.stringify(project));
  const settings = join(paths.base, '.npmrc');
  if (existsSync(settings)) await copyFile(settings, join(folder, '.npmrc'));
}

/** npm cannot run without a home in which to keep its cache. An account that has none gets one in `folder`. */
function withHome(folder: string): NodeJS.ProcessEnv {
  const home = userHome();
  if (home && [home, join(home, '.npm')].some(isWritable)) return process.env;
  return { npm_config_userconfig: home && join(home, '.npmrc'), ...process.env, HOME: join(folder, 'home') };
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

async function runNpm(folder: string, limits: DownloadLimits, { signal, onProgress }: FetchOptions): Promise<void> {
  // Whatever it is told, npm 10 runs the prepare script of a git dependency that it can fetch without git.
  const shells = join(folder, 'shells');
  await mkdir(shells);
  await writeFile(join(shells, 'sh'), '#!/bin/sh\necho "Scripts of dependencies are not run" >&2\nexit 1\n', {
    mode: 0o755,
  });
  signal?.throwIfAborted();
  const beside = dirname(process.execPath);
  // On Windows npm is a batch file, which only a shell could run.
  const [program = 'npm', ...first] =
    process.platform === 'win32' ? [process.execPath, join(beside, 'node_modules/npm/bin/npm-cli.js')] : [];
  const child = spawn(program, [...first, 'install', '--prefix', folder, ...FLAGS], {
    cwd: folder,
    env: {
      ...withHome(folder),
      PATH: [shells, process.env.PATH, beside].join(delimiter),
      npm_config_allow_git: 'none',
    },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const errors: string[] = [];
  let requests = 0;
  createInterface({ input: child.stderr }).on('line', (line) => {
    if (/^npm http (fetch|cache)/.test(line)) onProgress?.(`Fetching with npm: ${++requests} requests done`);
    const [, cause] = /^npm (?:error|ERR!) +(?!A complete log|\/)(.+)/.exec(line) ?? [];
    if (cause && errors.length < MAX_ERROR_LINES) errors.push(cause);
  });
  // Told politely, npm first waits for the server. Its folder is thrown away in any case.
  const kill = (): boolean => child.kill('SIGKILL');
  const giveUp = (cause: string): void => {
    errors.unshift(cause);
    kill();
  };
  const { totalMs, maxBytes } = limits;
  const timer = setTimeout(giveUp, totalMs, `npm was not finished after ${totalMs / 1000} s. Try again later.`);
  const ended = new AbortController();
  const measuring = outgrows(join(folder, 'node_modules'), maxBytes, ended.signal).then((tooLarge) => {
    if (tooLarge) giveUp(`It holds more than ${maxBytes} bytes. Raise cruet.bundle.maxBytes in etc/system.properties.`);
  });
  signal?.addEventListener('abort', kill);
  try {
    const [status] = await once(child, 'close').catch((error) => {
      throw new Error(`npm cannot be run (${messageOf(error)}). Install npm, or put it on the container's PATH.`);
    });
    if (status !== 0) throw new Error(errors.join('\n') || `npm ended with status ${status}.`);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', kill);
    ended.abort();
    await measuring;
  }
}
