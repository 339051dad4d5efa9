import { spawn, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, TestRunner } from 'vitest';

export const HOME = fileURLToPath(new URL('../..', import.meta.url)).replace(/\/$/, '');

const installed = new Map();

export function isInstalled(program) {
  if (!installed.has(program)) installed.set(program, spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0);
  return installed.get(program);
}

/** Whether to skip for want of these. In CI a missing one is a failure, not a reason to skip. */
export function skipsWithout(missing) {
  if (missing.length === 0) return false;
  if (process.env.CI) throw new Error(`CI needs ${missing.join(', ')}: add the package to .ci/run`);
  console.warn(`Skipping tests that need ${missing.join(', ')}: not installed`);
  return true;
}

/** For `describe.skipIf`. */
export function lacks(...programs) {
  return skipsWithout(programs.filter((program) => !isInstalled(program)));
}

/** Debian's Python, which sees Debian's modules where another one on the path may not. */
export const PYTHON = '/usr/bin/python3';

export function lacksParamiko() {
  return skipsWithout(spawnSync(PYTHON, ['-c', 'import paramiko']).status === 0 ? [] : ['paramiko']);
}

/** Skips the running test if a program is absent. Code outside a test, and a test that must not start, use `lacks`. */
export function needs(...programs) {
  if (lacks(...programs)) TestRunner.getCurrentTest()?.context.skip(`needs ${programs.join(', ')}`);
}

/** The same for a program that is about to be started. The scripts in bin/ find their home with two others. */
export function needsToRun(program) {
  if (!program.includes('/')) needs(program);
  else if (dirname(program) === join(HOME, 'bin')) needs('realpath', 'dirname');
}

/** The environment of the test run, less whatever would point a child at another base or at the user's agent. */
export function cleanEnv(extra = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(KARAF_|ORG_|SSH_|npm_)/.test(name));
  return { ...Object.fromEntries(inherited), ...extra };
}

/** Runs a program to its end and gives `{ status, stdout, stderr }`. A test that names an absent program is skipped. */
export function run(program, args, { input = '', env = {}, cwd = undefined, timeout = 50_000 } = {}) {
  needsToRun(program);
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: cleanEnv(env), timeout, killSignal: 'SIGKILL' });
    let stdout = '';
    let stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
    child.on('error', reject).on('close', (status) => resolve({ status, stdout, stderr }));
    child.stdin.on('error', () => {}).end(input);
  });
}

/** A folder that is removed when the test ends, or by the `cleanup` given. */
export function temporaryFolder(cleanup = onTestFinished) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'cruet-')));
  cleanup(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Writes `{ 'relative/path': content }`; an object becomes JSON. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(
      path,
      typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content),
    );
  }
}

const PORTS_PER_WORKER = 250;
/** The workers of one run never share a block of ports, and two runs seldom do. */
const FIRST_PORT = 12_000 + ((process.ppid * 4 + Number(process.env.VITEST_POOL_ID ?? 0)) % 80) * PORTS_PER_WORKER;
let portsGiven = process.pid;

/** From below the range that the system gives to outgoing connections, so that none takes it before it is used. */
export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + (portsGiven++ % PORTS_PER_WORKER);
    const server = createServer();
    const free = await new Promise((resolve) => {
      server.once('error', () => resolve(false)).listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (free) return port;
  }
}
