import { describe, expect, it } from 'vitest';
import { isRunning } from '../../core/resources/child-process.ts';
import { folderBundle, speaker, waitForAnswer, waitForLog } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

const calculator = `import { isMainThread } from 'node:worker_threads';
import { serviceKey } from 'cruet';
import { defineSettings } from 'cruet/config';
import { Command, defineCommand } from 'cruet/shell';
const Settings = defineSettings('calc', { factor: { type: 'integer', default: 2, description: 'x' } });
let runs: number;
class Calculator {
  constructor(private factor: number) {}
  scale(numbers: Map<string, number>, onEach) { for (const [name, n] of numbers) onEach(name, n * this.factor); return Buffer.from('done'); }
  async *count() { yield 1; yield 2; }
  fail() { throw Object.assign(new Error('cannot divide'), { code: 'DIVIDE' }); }
}
export function start(context) {
  runs = (context.claim('runs') ?? 0) + 1;
  context.use({ settings: Settings, clock: serviceKey('clock') }, ({ settings, clock }, scope) => {
    context.log.info('factor is ' + settings.factor);
    scope.provide(serviceKey('calc'), new Calculator(settings.factor));
    scope.provide(Command, defineCommand({
      scope: 'calc', name: 'say', description: 'x',
      run: async () => [isMainThread, runs, settings.factor, await clock.now(), context.bundle.state].join(' '),
    }));
    scope.provide(Command, defineCommand({
      scope: 'calc', name: 'upper', description: 'x', arguments: { prefix: { description: 'x' } },
      async run({ input, args, print }) { for await (const chunk of input) await print(args.prefix + String(Buffer.from(chunk)).trim().toUpperCase()); },
    }));
  });
}
export function stop(context) { context.handOver('runs', runs); }`;

const user = speaker(
  'user',
  `{
    const calc = context.get(serviceKey('calc'));
    const seen = [];
    seen.push(String(await calc.scale(new Map([['a', 5]]), (name, n) => { seen.push(name + n); })));
    for await (const n of await calc.count()) seen.push(n);
    await calc.fail().catch((error) => seen.push(error.code, /index\\.ts:11/.test(error.stack)));
    return seen.join(' ');
  }`,
  {
    top: "import { serviceKey } from 'cruet';",
    before: "context.provide(serviceKey('clock'), { now: async () => 'noon' });",
  },
);

describe.skipIf(lacks('ssh'))('a worker bundle', () => {
  it.each(['worker', 'none'])(
    'with isolation %s offers and uses services, commands, settings and the log',
    async (isolation) => {
      const source = isolation === 'worker' ? user : user.replace('calc.fail()', '(async () => calc.fail())()');
      const container = await startContainer({
        files: { ...folderBundle('calc', calculator, { isolation }), 'deploy/user.ts': source },
      });
      const main = isolation === 'none';
      expect(await container.exec('calc:say; user:say')).toBe(`${main} 1 2 noon Active\na10 done 1 2 DIVIDE true\n`);
      expect(await container.exec('echo piped | calc:upper +')).toBe('+PIPED\n');
      await container.exec('config:property-set -p calc factor 3');
      await waitForAnswer(container, 'calc', `${main} 1 3 noon Active`);
      expect(await container.exec('bundle:restart calc; calc:say')).toBe(`${main} 2 3 noon Active\n`);
      expect(container.log()).toContain('factor is 3');
      expect(container.log()).not.toMatch(/ERROR|WARN/);
    },
  );

  it.each([
    ['an endless loop', 'for (;;);', 'has not answered for 2000 ms'],
    ['a full heap', 'for (const kept = []; ; ) kept.push(new Array(10_000).fill({}));', 'filled its heap of 32 MB'],
    ['process.exit', 'process.exit(0);', 'process.exit(0) was called'],
    ['an uncaught error', "setTimeout(() => { throw new Error('boom'); }); await new Promise(() => {});", 'boom (at '],
  ])('is ended alone by %s', async (_, fault, cause) => {
    const source = speaker(
      'app',
      `{ if (context.startReason !== 'boot') return 'restarted'; context.log.info('child ' + child.pid); ${fault} }`,
      {
        top: "import { spawn } from 'node:child_process';",
        before: "const child = context.startReason === 'boot' && spawn('sleep', ['600']);",
      },
    );
    const container = await startContainer({
      args: [`-Dcruet.worker.unresponsive=${fault === 'for (;;);' ? 2000 : 20_000}`],
      files: folderBundle('app', source, { isolation: 'worker', maxHeapMb: 32 }),
    });
    const doomed = container.ssh('app:say');
    await waitForLog(container, /child \d+/);
    expect(await container.exec('echo answering')).toBe('answering\n');
    expect((await doomed).status).toBe(1);
    await waitForAnswer(container, 'app', 'restarted');
    expect(await container.exec('bundle:diag app')).toContain(cause);
    expect(isRunning(Number(/child (\d+)/.exec(container.log())[1]))).toBe(false);
  });

  it('sees one signal however often it reads it, and hears it after a garbage collection', async () => {
    const before = "context.signal.addEventListener('abort', () => console.log('Heard the stop'));";
    const answer = 'gc() ?? String(new Set(Array.from({ length: 50 }, () => context.signal)).size)';
    const files = folderBundle('app', speaker('app', answer, { before }), { isolation: 'worker' });
    const container = await startContainer({ files, nodeArgs: ['--expose-gc'] });
    expect(await container.exec('app:say; bundle:stop app')).toBe('1\n');
    await expect.poll(() => container.output + container.log()).toContain('Heard the stop');
    expect(container.output).not.toContain('MaxListeners');
  });

  it.each([
    ['stop', 'export const stop = (context) => stopOther(context);', ''],
    ['clean-up', '', 'context.add(() => stopOther(context));'],
  ])('can stop another bundle from its %s', async (_where, exported, before) => {
    const top = `async function stopOther({ framework }) {
      await new Promise((resolve) => setTimeout(resolve, 10));
      await framework.bundles().find(({ name }) => name === 'other').stop();
    }
    ${exported}`;
    const files = {
      ...folderBundle('app', speaker('app', "'app'", { top, before }), { isolation: 'worker' }),
      'deploy/other.ts': speaker('other', "'other'"),
    };
    const container = await startContainer({ files });
    await container.exec('bundle:stop app');
    expect(await container.bundle('other')).toMatchObject({ state: 'Resolved' });
    expect(container.log()).toMatch(/Stopped other.*Stopped app/s);
    expect(container.log()).not.toContain('did not finish');
  });

  it('is rolled back, and has its leftovers listed and logged', async () => {
    const files = (before) => folderBundle('app', speaker('app', "'good'", { before }), { isolation: 'worker' });
    const container = await startContainer({ files: files('setInterval(() => {}, 1000);') });
    expect((await container.json('bundle:resources app')).map(({ kind }) => kind)).toEqual(['worker', 'interval']);
    container.write(files("throw new Error('bad');"));
    await waitForLog(container, /bad \(at .*app\/index\.ts:4:.*Revision 1 runs again/);
    expect(await container.exec('app:say')).toBe('good\n');
    expect(container.log()).toMatch(/left open: interval \(1000 ms\), made at .*app\/index\.ts:4/);
  });
});
