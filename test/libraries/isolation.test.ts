import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { answerUnderNode, expectedOf, lacksLibraries, PROGRAMS, ProgramBundle, stage } from './harness.ts';
import { startStandIn } from './servers.ts';

/** Stages a program of one CommonJS file. */
function stageSource(name, source, ...libraries) {
  const folder = join(temporaryFolder(), name);
  const dependencies = Object.fromEntries(libraries.map((library) => [library, '*']));
  writeFiles(folder, {
    'package.json': { name, version: '1.0.0', main: 'index.js', dependencies },
    'index.js': source,
  });
  return stage(folder);
}

const install = (container, folder, options = {}) => new ProgramBundle(container, folder, options).install();

const FETCHER = `exports.answer = async ({ standIn }) =>
  (await fetch(standIn + '/echo', { signal: AbortSignal.timeout(20_000) })).json();\n`;
const ECHO = { method: 'GET', url: '/echo', body: '' };

const BUFFERED_LOG = `const pino = require('pino');
exports.answer = ({ file }) => {
  const destination = pino.destination({ dest: file, sync: false, minLength: 4096 });
  pino({ base: null, timestamp: false }, destination).info('Sold');
  return new Promise((resolve) => destination.once('ready', () => resolve('logged')));
};\n`;

// Each case has a new process, since some faults show only in the first use of a global.
describe.skipIf(lacks('ssh') || lacksLibraries())('a library keeps to its run', { timeout: 300_000 }, () => {
  it('dotenv gives each bundle its own variables, and an update sees an edit to .env', async () => {
    const container = await startContainer();
    const setUrl = (folder, url) => writeFiles(folder, { '.env': `DATABASE_URL=${url}\n` });
    const withUrl = (name) => {
      const folder = stage(join(PROGRAMS, 'dotenv'));
      setUrl(folder, `postgres:///${name}`);
      return install(container, folder, { name });
    };
    const both = (url) => ({ url, inChild: url });
    const [orders, billing] = [await withUrl('orders'), await withUrl('billing')];
    expect(await orders.answer()).toEqual(both('postgres:///orders'));
    expect(await billing.answer()).toEqual(both('postgres:///billing'));

    setUrl(orders.folder, 'postgres:///moved');
    await container.exec('bundle:update orders');
    expect(await orders.answer()).toEqual(both('postgres:///moved'));
    expect(await billing.answer()).toEqual(both('postgres:///billing'));
  });

  it("undici, required before the process's first fetch and then updated, leaves another bundle's fetch working", async () => {
    const container = await startContainer();
    const standIn = await startStandIn(onTestFinished);
    const source = "const undici = require('undici');\nexports.answer = () => typeof undici.request;\n";
    const user = await install(container, stageSource('user', source, 'undici'));
    const other = await install(container, stageSource('other', FETCHER));
    expect(await user.answer()).toBe('function');
    expect(await other.answer({ standIn })).toEqual(ECHO);
    await user.update();
    expect(await other.answer({ standIn })).toEqual(ECHO);
    await user.uninstall();
    expect(await other.answer({ standIn })).toEqual(ECHO);
    await expect.poll(() => user.leaks()).toEqual([]);
  });

  it("undici's global dispatcher does not serve another bundle's fetch", async () => {
    const container = await startContainer();
    const standIn = await startStandIn(onTestFinished);
    const user = await install(container, stage(join(PROGRAMS, 'undici')));
    const other = await install(container, stageSource('other', FETCHER));
    expect(await user.answer({ standIn })).toEqual(expectedOf('undici'));
    expect(await other.answer({ standIn })).toEqual(ECHO);
  });

  it('OpenTelemetry traces each of two bundles, also after an update, and patches no other', async () => {
    const container = await startContainer();
    const traced = (name) => install(container, stage(join(PROGRAMS, 'opentelemetry')), { name });
    const [first, second] = [await traced('first'), await traced('second')];
    const source = `exports.answer = () => [
  require('node:http').get.__wrapped,
  require('node:http').Server.prototype.emit.__wrapped,
  require('node:module').prototype.require.toString().includes('_unhooked'),
  globalThis[Symbol.for('opentelemetry.js.api.1')],
].map(String);\n`;
    const other = await install(container, stageSource('other', source));
    expect(await first.answer()).toEqual(expectedOf('opentelemetry'));
    await first.update();
    expect(await second.answer()).toEqual(expectedOf('opentelemetry'));
    expect(await first.answer()).toEqual(expectedOf('opentelemetry'));
    expect(await other.answer()).toEqual(await answerUnderNode(stageSource('other', source)));
  });

  it.each(['typeorm', 'prom-client', 'fastify', 'opentelemetry'])(
    '%s leaves no old revision after 5 updates',
    async (name) => {
      const bundle = await install(await startContainer(), stage(join(PROGRAMS, name)));
      for (let updates = 0; updates < 5; updates++) {
        expect(await bundle.answer()).toEqual(expectedOf(name));
        await bundle.update();
      }
      await expect.poll(() => bundle.leaks()).toEqual([]);
    },
  );

  it.each(['none', 'worker'])("pino's buffer is flushed when the run stops, with isolation %s", async (isolation) => {
    const folder = temporaryFolder();
    const [underNode, updated, stopped] = ['node', 'updated', 'stopped'].map((name) => join(folder, name));
    await answerUnderNode(stageSource('logger', BUFFERED_LOG, 'pino'), { file: underNode });
    const line = readFileSync(underNode, 'utf8');
    expect(line).toBe('{"level":30,"msg":"Sold"}\n');

    const container = await startContainer();
    const bundle = await install(container, stageSource('logger', BUFFERED_LOG, 'pino'), { cruet: { isolation } });
    await bundle.answer({ file: updated });
    expect(readFileSync(updated, 'utf8')).toBe('');
    await bundle.update();
    await expect.poll(() => readFileSync(updated, 'utf8')).toBe(line);
    await bundle.answer({ file: stopped });
    await container.stop();
    expect(readFileSync(stopped, 'utf8')).toBe(line);
  });

  it('a timer of a route that @fastify/autoload found is listed, released and reported', async () => {
    const container = await startContainer();
    const folder = stage(join(PROGRAMS, 'fastify'));
    writeFiles(folder, { 'routes/clock.js': 'setInterval(() => {}, 60_000);\nmodule.exports = async () => {};\n' });
    const bundle = await install(container, folder);
    await bundle.answer();
    expect(await container.exec('bundle:resources fastify')).toMatch(/interval.*clock\.js:1/);
    await bundle.uninstall();
    expect(await bundle.complaints()).toEqual([expect.stringMatching(/left open: interval.*clock\.js:1/)]);
  });
});
