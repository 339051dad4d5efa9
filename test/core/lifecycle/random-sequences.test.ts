import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { bootKernel } from '../../support/kernel.ts';
import { writeFiles } from '../../support/programs.ts';

const NAMES = ['a', 'b', 'c', 'd'];
const name = fc.constantFrom(...NAMES);

const content = fc.record({
  version: fc.constantFrom('1.0.0', '1.0.0', '1.1.0', '2.0.0'),
  requires: fc.subarray(NAMES, { maxLength: 1 }),
  uses: fc.subarray(NAMES, { maxLength: 2 }),
  fault: fc.constantFrom('', '', '', '', 'start', 'block', 'stop', 'restarts itself'),
});

const operation = fc.record({
  verb: fc.constantFrom(
    'install',
    'install',
    'start',
    'stop',
    'restart',
    'update',
    'update',
    'uninstall',
    'crash',
    'rollback',
  ),
  name,
  content,
});

/** Each service says whether the run, or the block, that provided it is still alive. */
function filesOf(own, { version, requires, uses, fault }) {
  const code = `
    const fail = (place) => { if (place === ${JSON.stringify(fault)}) throw new Error('planned'); };
    const service = (scope, held) => { const it = { alive: true, held, crash: () => process.exit(1) }; scope.add(() => { it.alive = false; }); return it; };
    exports.start = async (context) => {
      context.claim('state');
      context.provide({ id: '${own}' }, service(context, []));
      for (const other of ${JSON.stringify(uses)}) {
        context.use({ it: { id: other, cardinality: 'one' } }, async ({ it }, scope) => {
          scope.provide({ id: '${own}.' + other }, service(scope, [it]));
          await new Promise(setImmediate);
          fail('block');
        });
      }
      if (${fault === 'restarts itself'} && context.startReason === 'start') await context.bundle.restart();
      fail('start');
    };
    exports.stop = (context) => { context.handOver('state', 1); fail('stop'); };`;
  const ranges = Object.fromEntries(requires.filter((each) => each !== own).map((each) => [each, '^1.0.0']));
  return {
    'package.json': { name: own, version, main: 'main.cjs', cruet: { compiled: true, requires: ranges } },
    'main.cjs': code,
  };
}

async function perform({ framework, base }, { verb, name, content }, serial) {
  const folder = join(base, 'sources', String(serial));
  const bundle = framework.bundles().find((each) => each.name === name);
  if (verb === 'install' || verb === 'update') writeFiles(folder, filesOf(name, content));
  if (!bundle) return verb === 'install' || verb === 'update' ? framework.install(folder, { start: true }) : undefined;
  if (verb === 'install' || verb === 'update') return bundle.update(folder);
  if (verb !== 'crash') return bundle[verb]();
  for (const { service } of framework.services(`(objectClass=${name})`)) expect(service.crash).toThrow('process.exit');
}

const summary = (framework) =>
  framework
    .bundles()
    .slice(1)
    .map((bundle) => ({
      id: bundle.id,
      autostart: bundle.autostart,
      current: bundle.revisions().find(({ current }) => current).number,
      revisions: bundle.revisions().map(({ number, status }) => [number, status]),
    }));

function expectSound({ framework, base }) {
  const running = (bundle) => framework.services(`(objectClass=${bundle.name})`).length === 1;
  for (const { service, bundle } of framework.services()) {
    expect([service, ...service.held].map(({ alive }) => alive)).not.toContain(false);
    expect(['Active', 'Waiting', 'Failure']).toContain(bundle.state);
    expect(running(bundle)).toBe(true);
  }
  for (const bundle of framework.bundles().slice(1)) {
    expect(['Starting', 'Stopping']).not.toContain(bundle.state);
    if (bundle.state === 'Active') expect(running(bundle)).toBe(true);
    if (bundle.state === 'Resolved') expect(bundle.autostart).toBe(false);
    if (running(bundle))
      expect(bundle.requirements().filter(({ provider }) => !provider || !running(provider))).toEqual([]);
  }
  const stored = JSON.parse(readFileSync(join(base, 'data/bundles/table.json'), 'utf8')).bundles;
  expect(
    stored.map(({ id, autostart, current, revisions }) => ({
      id,
      autostart,
      current,
      revisions: revisions.map(({ number, status }) => [number, status]),
    })),
  ).toEqual(summary(framework));
}

it('stays sound through random operations, alone or several at once', { timeout: 300_000 }, async () => {
  const batches = fc.array(fc.array(operation, { minLength: 1, maxLength: 3 }), { minLength: 10, maxLength: 25 });
  await fc.assert(
    fc.asyncProperty(batches, async (sequence) => {
      // A deadlock would end in this time limit, which the log then shows.
      const properties = { 'cruet.crash.backoff': '1', 'cruet.crash.limit': '2', 'cruet.lifecycle.timeout': '10000' };
      const world = await bootKernel({ properties });
      const { operations, table } = world.kernel.parts;
      await perform(
        world,
        { verb: 'install', name: 'a', content: { version: '1.0.0', requires: [], uses: [], fault: '' } },
        'first',
      );
      for (const [step, batch] of sequence.entries()) {
        const outcomes = await Promise.allSettled(batch.map((each, at) => perform(world, each, `${step}-${at}`)));
        for (const { reason } of outcomes) if (reason && reason.name !== 'CruetError') throw reason;
        // Restarts that were asked for, or that follow a crash, queue behind the batch.
        const idle = () => operations.transact(async () => table.all().every((record) => !record.restartTimer));
        while (!((await idle()) && (await idle()))) await new Promise(setImmediate);
        await operations.transact(async () => expectSound(world));
      }
      const live = summary(world.framework).map(({ id, autostart }) => ({ id, autostart }));
      await world.kernel.stop();
      expect(world.framework.services()).toEqual([]);
      expect(world.log.filter((line) => /did not finish|left open/.test(line))).toEqual([]);

      const next = await bootKernel({ base: world.base, properties });
      expect(summary(next.framework)).toMatchObject(live);
      await next.kernel.stop();
    }),
    { seed: Number(process.env.SEED ?? 20), numRuns: 30, endOnFailure: true },
  );
});
