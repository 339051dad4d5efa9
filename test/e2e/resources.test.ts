import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { describe, expect, it } from 'vitest';
import { isRunning } from '../../core/resources/child-process.ts';
import { folderBundle, speaker, waitForAnswer, waitForLog } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { jolokia } from '../support/jolokia.ts';
import { freePort, lacks } from '../support/programs.ts';

/** Bundles do not share `globalThis`, so these tests pass things from one to another on `Intl`. */
const forgetful = (port, udpPort) => `import { exec } from 'node:child_process';
import { createSocket } from 'node:dgram';
import fs from 'node:fs';
import { createServer } from 'node:http';
import * as timers from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import tick from 'ticker';
const beat = () => { Intl.beats = (Intl.beats ?? 0) + 1; };
export function start(context) {
  setInterval(beat, 5);
  timers.setTimeout(beat, 3_600_000);
  tick(beat);
  void (async () => { for (;;) { await sleep(5); beat(); } })();
  createServer((_, response) => response.end('ok')).listen(${port}, '127.0.0.1');
  createSocket('udp4').bind(${udpPort}, '127.0.0.1');
  fs.watch(context.dataDir, beat);
  fs.watchFile(context.dataDir, beat);
  exec('sleep 600 & echo $! > pid; wait', { cwd: context.framework.paths.base });
  new Worker('setInterval(() => {}, 1000)', { eval: true });
  process.on('SIGURG', beat);
  clearInterval(setInterval(beat, 5));
  setTimeout(beat, 5).close();
}`;

const probe = speaker(
  'probe',
  `{
    const before = Intl.beats;
    await new Promise((resolve) => setTimeout(resolve, 100));
    const real = (() => {}).constructor('return { setInterval, process }')();
    return JSON.stringify({
      beating: Intl.beats !== before,
      listeners: process.listenerCount('SIGURG'),
      threads: process.report.getReport().workers.length,
      watchers: process.getActiveResourcesInfo().filter((kind) => /FSEvent|StatWatcher|UDP/.test(kind)).length,
      patched: real.setInterval !== real.process.getBuiltinModule('timers').setInterval || real.setInterval === setInterval,
    });
  }`,
);

describe.skipIf(lacks('ssh'))('what a bundle forgets', () => {
  it('is listed, then released and logged with where it was made', async () => {
    const port = await freePort();
    const container = await startContainer({
      files: {
        ...folderBundle('app', forgetful(port, await freePort()), {}, { dependencies: { ticker: '1' } }),
        'deploy/app/node_modules/ticker/package.json': { name: 'ticker' },
        'deploy/app/node_modules/ticker/index.js': 'module.exports = (beat) => globalThis.setInterval(beat, 7);',
        'deploy/probe.ts': probe,
      },
    });
    const client = connect(port, '127.0.0.1').on('error', () => {});
    const dropped = once(client.resume(), 'close');
    await expect
      .poll(() => existsSync(container.path('pid')) && readFileSync(container.path('pid'), 'utf8'))
      .toMatch(/\d\n/);
    const grandchild = Number(container.read('pid'));

    const held = (await container.json('bundle:resources app')).map(
      ({ kind, origin }) => `${kind} ${/index\.ts:(\d+)/.exec(origin)?.[1]}`,
    );
    expect(held.sort()).toEqual([
      'UDP socket 16',
      'child process 19',
      'file watcher 17',
      'file watcher 18',
      'interval 11',
      'interval 13',
      'process listener 21',
      'server 15',
      'socket 15',
      'timeout 12',
      'timeout 14',
      'worker 20',
    ]);
    expect(JSON.parse(await container.exec('probe:say'))).toEqual({
      beating: true,
      listeners: 1,
      threads: 1,
      watchers: 3,
      patched: false,
    });

    await container.exec('bundle:stop app');
    const again = createServer().listen(port, '127.0.0.1');
    await once(again, 'listening');
    again.close();
    await dropped;
    expect(isRunning(grandchild)).toBe(false);
    expect(JSON.parse(await container.exec('probe:say'))).toEqual({
      beating: false,
      listeners: 0,
      threads: 0,
      watchers: 0,
      patched: false,
    });
    expect(container.log()).toContain(
      `server (127.0.0.1:${port}), made at ${container.path('deploy/app/index.ts')}:15:`,
    );
    expect(await container.json('bundle:leaks')).toEqual([]);
  });

  it('stays open when it is handed over', async () => {
    const port = await freePort();
    const server = (label) => `import { createServer } from 'node:http';
      ${speaker('app', `'${label}'`, {
        top: 'let state;',
        before: `state = context.claim('state') ?? { server: createServer((_, r) => setTimeout(() => r.end(state.label))).listen(${port}, '127.0.0.1') };
          state.label = '${label}';`,
      })}
      export const stop = (context) => context.handOver('state', state, { keepResources: true });`;
    const container = await startContainer({ files: { 'deploy/app.ts': server('one') } });
    const client = connect(port, '127.0.0.1').setEncoding('utf8');
    const ask = async () => client.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n') && (await once(client, 'data'))[0];
    expect(await ask()).toMatch(/one$/);
    container.write({ 'deploy/app.ts': server('two') });
    await waitForAnswer(container, 'app', 'two');
    expect(await ask()).toMatch(/two$/);
    expect(await container.exec('bundle:resources app')).toMatch(/server.*app\.ts:\d+/);
    await Promise.all([once(client, 'close'), container.exec('bundle:stop app')]);
  });
});

describe.skipIf(lacks('ssh'))('a call that is under way when its bundle stops', () => {
  const slow = (wait) =>
    speaker('slow', 'work()', {
      top: `import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
        import { MBean } from 'cruet/management';`,
      before: `const stopped = () => new Promise((resolve) => (Intl.go = resolve));
        const work = async () => { context.log.info('At work'); await ${wait}; return 'done'; };
        context.provide(MBean, {
          name: 'acme:type=Slow',
          description: 'Slow',
          operations: { work: { description: 'Works', returns: 'string', run: work } },
        });`,
    });
  const begin = async (wait, call = (container) => container.ssh('slow:say')) => {
    const files = { 'deploy/slow.js': slow(wait), 'deploy/go.js': speaker('go', 'Intl.go?.()') };
    const container = await startContainer({ files });
    const outcome = call(container);
    await waitForLog(container, 'At work');
    await container.exec('bundle:restart slow; go:say');
    return outcome;
  };
  const UNOWNED_TIMER = "(() => {}).constructor('return setTimeout')()";
  const CUT_OFF = /slow stopped before it had answered/;

  it.each([
    'sleep(3_600_000)',
    'sleep(3_600_000, undefined, { signal: new AbortController().signal })',
    'new Promise((resolve) => setInterval(resolve, 3_600_000))',
    'stopped().then(() => sleep(1))',
    'stopped().then(() => turn())',
    'stopped().then(() => new Promise((resolve) => setImmediate(resolve)))',
  ])('fails rather than wait for ever on %s', async (wait) => {
    expect(await begin(wait)).toMatchObject({ status: 1, stdout: expect.stringMatching(CUT_OFF) });
  });

  it('fails over Jolokia too', async () => {
    const call = (container) => jolokia(container, { type: 'exec', mbean: 'acme:type=Slow', operation: 'work' });
    expect((await begin('sleep(3_600_000)', call)).error).toMatch(CUT_OFF);
  });

  it.each([
    [
      'nothing, however long it takes',
      `stopped().then(() => new Promise((resolve) => ${UNOWNED_TIMER}(resolve, 2500)))`,
    ],
    [
      'only its deadline',
      `stopped().then(() => Promise.race([sleep(60_000), new Promise((resolve) => ${UNOWNED_TIMER}(resolve, 50))]))`,
    ],
  ])('goes on if it has lost %s', async (_what, wait) => {
    expect(await begin(wait)).toMatchObject({ status: 0, stdout: 'done\n' });
  });
});
