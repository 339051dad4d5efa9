import { existsSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { speaker } from '../../support/bundles.ts';
import { startContainer } from '../../support/container.ts';
import { HOME } from '../../support/programs.ts';
import { connectWithLibrary } from '../../support/ssh.ts';
import { outputOn, runOn } from '../support.ts';

const UNITS = { KiB: 2 ** 10, MiB: 2 ** 20, s: 1000, minutes: 60_000, hour: 3_600_000, days: 86_400_000 };

/** The rows of docs/limits.md as `[what, figure]`, with sizes in bytes and times in milliseconds. */
export function statedLimits() {
  const rows = readFileSync(join(HOME, 'docs/limits.md'), 'utf8').matchAll(/^\| (?!What \|)(.+?) \| (\S+) ?(\w*) \|/gm);
  return [...rows].map(([, what, number, unit]) => [what, Number(number.replaceAll(',', '')) * (UNITS[unit] ?? 1)]);
}

/** Marks a case that waits out a real time limit, or needs very many files or sockets. Only the full soak runs it. */
export const long = (run) => Object.assign(run, { isLong: true });

const INSIDE = speaker('inside', "JSON.stringify(await eval(fs.readFileSync('work/inside.js', 'utf8'))(api) ?? null)", {
  top: `import fs from 'node:fs';
import { Log } from 'cruet/log';
import { Route } from 'cruet/http';
import { HealthCheck, MBean } from 'cruet/management';
import { Realm, Security } from 'cruet/security';`,
  before: 'const api = { context, Command, HealthCheck, Log, MBean, Realm, Route, Security };',
});

export const CAPPED = { nodeArgs: ['--max-old-space-size=256'], files: { 'deploy/inside.ts': INSIDE } };

/** The heap's cap does not count buffers, so the process as a whole is held to this. */
export const RESIDENT_CAP_MIB = 512;

/** Only Linux tells; elsewhere, and once the process has ended, it is 0. */
export function residentPeakMib({ process: { pid } }) {
  const status = existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/status`, 'utf8') : '';
  return Math.round((/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) / 1024);
}

/** What a case works with: a container, and a connection to it that lasts as long as the test. */
export async function trialOn(container) {
  const client = await connectWithLibrary(container);
  const exec = (line) => outputOn(client, line);
  const refuses = async (line, message, input = '') => {
    const { status, output } = await runOn(client, line, input);
    expect(output).toMatch(message);
    expect(status).toBeGreaterThan(0);
  };
  return {
    container,
    client,
    exec,
    refuses,
    json: async (line) => JSON.parse(await exec(`${line} --json`)),
    /** For what is too long to be a remote command line. */
    refusesScript(text, message) {
      container.write({ 'work/script': text });
      return refuses('source work/script', message);
    },
    /** Calls a function, by its text, inside a bundle. */
    async inside(action, argument = undefined) {
      container.write({ 'work/inside.js': `(api) => (${action})(api, ${JSON.stringify(argument)})` });
      return JSON.parse(await exec('inside:say'));
    },
    /** A file that takes no room on the disk. */
    sparse(name, bytes) {
      container.write({ [name]: '' });
      truncateSync(container.path(name), bytes);
      return container.path(name);
    },
  };
}

/** A capped container for a case that changes a setting, or leaves a mess. */
export async function ownTrial({ files = {}, ...options } = {}) {
  const container = await startContainer({ ...CAPPED, ...options, files: { ...CAPPED.files, ...files } });
  // These run last to first, so this comes before the container is stopped.
  onTestFinished(() => expect(residentPeakMib(container)).toBeLessThan(RESIDENT_CAP_MIB));
  return trialOn(container);
}

export async function expectDefault({ json }, pid, key, value) {
  const declared = (await json(`config:meta ${pid}`)).find((row) => row.key === key);
  expect(String(declared.default)).toBe(String(value));
}

/** Only a lower bound, so that a slow machine passes. Timers may fire a little early. */
export async function expectToLast(milliseconds, action) {
  const began = performance.now();
  await action();
  expect(performance.now() - began).toBeGreaterThan(milliseconds * 0.95);
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
