import { gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { expect } from 'vitest';
import { readTuning } from '../../../core/launch/tuning.ts';
import { folderBundle, speaker, waitForLog } from '../../support/bundles.ts';
import { FAILING, IDLE } from '../../support/features.ts';
import { long, ownTrial, times } from './trial.ts';

const DEFAULTS = readTuning(new Map());
const CRASHING = "export function start() { setTimeout(() => { throw new Error('again'); }); }";
const inWorker = (name, action) =>
  folderBundle(name, `export function start() { setTimeout(() => { ${action} }, 500); }`, { isolation: 'worker' });

async function revisionsAfter({ container, exec, json }, name, sources) {
  container.write({ [`work/${name}.ts`]: IDLE });
  await exec(`bundle:install -s file:work/${name}.ts`);
  for (const source of sources) {
    container.write({ [`work/${name}.ts`]: source });
    await exec(`try { bundle:update ${name} } catch { echo failed }`);
  }
  return json(`bundle:revisions ${name}`);
}

function emptyEntry(path) {
  const header = new Header({ path, type: 'File', size: 0, mode: 0o644 });
  header.encode();
  return header.block;
}

const filterError = ({ context, Log }, filter) => {
  try {
    context.references(Log.filter(filter));
  } catch (error) {
    return error.message;
  }
};

export const BUNDLES = {
  'Each `start`, `stop`, `use` block and clean-up': long(async (limit) => {
    expect(DEFAULTS.timeLimitMs).toBe(limit);
    const { container } = await ownTrial({ files: { 'work/a.ts': 'export function start() { for (;;); }' } });
    // Only now, since a first boot on a slow machine may need longer.
    await container.stop();
    container.options.args = ['-Dcruet.lifecycle.timeout=4000'];
    await container.start();
    expect((await container.ssh('bundle:install -s file:work/a.ts')).stdout).toContain('not finish within 4000 ms');
  }),
  'A bundle, downloaded or unpacked': (limit, { refuses, sparse }) =>
    refuses(`bundle:install file:${sparse('work/huge.js', limit + 1)}`, `more than ${limit} bytes`),
  'Files and folders in a bundle': long((limit, { container, refuses }) => {
    const entries = times(limit + 1, (n) => emptyEntry(`package/${n}`));
    container.write({ 'work/many.tgz': gzipSync(Buffer.concat([...entries, Buffer.alloc(1024)])) });
    return refuses('bundle:install file:work/many.tgz', `more than ${limit} entries`);
  }),
  async 'Kept revisions that ran, beside the newest'(limit, trial) {
    const kept = await revisionsAfter(
      trial,
      'good',
      times(limit + 1, (n) => `${IDLE} // ${n}`),
    );
    expect(kept).toHaveLength(limit + 1);
  },
  async 'Kept revisions that never ran'(limit, trial) {
    expect(
      await revisionsAfter(
        trial,
        'bad',
        times(limit + 1, () => FAILING),
      ),
    ).toHaveLength(1 + limit);
  },
  "The wait for a stopped bundle's answer, once a timer or the like is released": long(
    async (limit, { container, exec, refuses }) => {
      const answer = 'context.bundle.stop().then(() => new Promise((resolve) => setTimeout(resolve)))';
      container.write({ 'work/mute.js': speaker('mute', answer) });
      await exec('bundle:install -s file:work/mute.js');
      const began = performance.now();
      await refuses('mute:say', 'stopped before it had answered');
      expect(performance.now() - began).toBeGreaterThan(limit);
    },
  ),
  "The time after a stop in which a plain call's new wait is still ended": long(async (limit) => {
    const napper = `export const start = (context) =>
      context.provide({ id: 'nap' }, () => new Promise((resolve) => setTimeout(resolve)));`;
    const { inside } = await ownTrial({ files: { 'deploy/napper.js': napper } });
    const endings = await inside(async ({ context }, limit) => {
      const [{ service: nap, bundle }] = context.references({ id: 'nap' });
      const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms, 'pending'));
      const ending = () => Promise.race([nap().catch((error) => error.code), pause(1000)]);
      await bundle.stop();
      return Promise.all([limit - 3000, limit + 1].map((ms) => pause(ms).then(ending)));
    }, limit);
    expect(endings).toEqual(['BUNDLE_STOPPED', 'pending']);
  }),
  'Crashes of a bundle, each within 5 minutes of the last'(limit, { container }) {
    container.write({ 'deploy/crashing.ts': CRASHING });
    return waitForLog(container, `It crashed ${limit} times and is not restarted`);
  },
  'The pause after a crash': long(async (limit) => {
    const args = [`-Dcruet.crash.backoff=${limit / 2 + 1}`];
    const { container } = await ownTrial({ args, files: { 'deploy/crashing.ts': CRASHING } });
    await expect
      .poll(() => container.exec('bundle:diag crashing'), { timeout: 2 * limit, interval: 1000 })
      .toContain(`2 times, and is restarted ${limit} ms after`);
  }),
  "A worker's heap": long(async (limit) => {
    const files = inWorker('greedy', 'for (const all = []; ; ) all.push(new Array(10_000).fill(0.5));');
    const args = ['-Dcruet.crash.limit=1', '-Dcruet.worker.unresponsive=60000'];
    await waitForLog((await ownTrial({ files, args })).container, `filled its heap of ${limit} MB`);
  }),
  async "A worker's silence"(limit) {
    expect(DEFAULTS.workerUnresponsiveMs).toBe(limit);
    const args = ['-Dcruet.crash.limit=1', '-Dcruet.worker.unresponsive=2000'];
    const { container } = await ownTrial({ args, files: inWorker('silent', 'for (;;);') });
    await waitForLog(container, 'has not answered for 2000 ms');
  },
  async 'An LDAP filter'(limit, { inside }) {
    expect(await inside(filterError, `(a=${'b'.repeat(limit - 3)})`)).toContain(`longer than ${limit} characters`);
  },
  async 'Nesting in an LDAP filter'(limit, { inside }) {
    const filter = `${'(!'.repeat(limit)}(a=b)${')'.repeat(limit)}`;
    expect(await inside(filterError, filter)).toContain(`at most ${limit} levels`);
  },

  'A pattern that selects bundles': (limit, { refuses }) =>
    refuses(`bundle:list ${'a'.repeat(limit + 1)}`, `over ${limit} characters`),
  'Steps that a selector compiles to': (limit, { refuses }) =>
    refuses(`bundle:list '${'.{1000}'.repeat(limit / 1000)}'`, 'repeats too much'),
  'The shortest interval of `bundle:watch`': (limit, { refuses }) =>
    refuses(`bundle:watch -i ${limit - 1}`, `from ${limit} to`),
  'The longest interval of `bundle:watch`': (limit, { refuses }) =>
    refuses(`bundle:watch -i ${limit + 1}`, `to ${limit} ms`),
  'The delay of a planned shutdown': (limit, { refuses }) =>
    refuses(`system:shutdown -f +${limit / 60_000 + 1}`, `up to ${limit / 60_000} minutes`),
  '`service:wait -t`': (limit, { refuses }) => refuses(`service:wait -t ${limit + 1} none`, `at most ${limit}`),
  'The name given to `system:name`': (limit, { refuses }) =>
    refuses(`system:name ${'a'.repeat(limit + 1)}`, `up to ${limit} letters`),
  'The name of a child instance': (limit, { refuses }) =>
    refuses(`instance:create ${'a'.repeat(limit + 1)}`, `${limit} letters`),
};
