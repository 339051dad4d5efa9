import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { connectWithLibrary, RESTART } from '../support/ssh.ts';
import { FULL, outputOn, report } from './support.ts';

const [CONSOLES, RESTARTS] = FULL ? [500, 100] : [50, 10];
const OPENED_AT_ONCE = 10;
/** V8 goes on compiling the code that gets hot. One run of the SSH bundle that stayed would be more than this. */
const HEAP_TOLERANCE = 1024 * 1024;

const PROBE = speaker(
  'probe',
  `{
    const leaks = (await context.framework.findLeaks()).map(({ name }) => name);
    const emitters = [process, process.stdout, process.stderr, ...process._getActiveHandles()];
    const listeners = emitters.flatMap((each) => each.eventNames?.().flatMap((name) => each.listeners(name)) ?? []);
    return JSON.stringify({ heap: process.memoryUsage().heapUsed, listeners: listeners.length, leaks });
  }`,
);

async function measure(container) {
  const client = await connectWithLibrary(container);
  const figures = JSON.parse(await outputOn(client, 'probe:say'));
  const descriptors = readdirSync(`/proc/${container.process.pid}/fd`).length;
  client.end();
  return { ...figures, descriptors };
}

async function openConsole(container) {
  const client = await connectWithLibrary(container, { readyTimeout: 120_000 });
  const channel = await promisify(client.shell.bind(client))({ term: 'xterm' });
  const closed = new Promise((resolve) => client.once('close', resolve));
  const shows = (wanted) =>
    new Promise((resolve) => {
      let text = '';
      const look = (data) => {
        text += data;
        if (!text.includes(wanted)) return;
        channel.off('data', look);
        resolve(true);
      };
      channel.on('data', look);
      closed.then(() => resolve(false));
    });
  await shows('@root()');
  return {
    answers(mark) {
      channel.write(`echo "mark"-${mark}\r`);
      return shows(`mark-${mark}`);
    },
    close() {
      client.end();
      return closed;
    },
  };
}

/** Gives the number of consoles that no longer answered. Some are typed into during each restart. */
async function holdThroughRestarts(container, count, restarts) {
  const consoles = [];
  while (consoles.length < count) {
    consoles.push(...(await Promise.all(Array.from({ length: OPENED_AT_ONCE }, () => openConsole(container)))));
  }
  const dropped = new Set();
  const ask = async (each, mark) => (await each.answers(mark)) || dropped.add(each);
  for (let restart = 0; restart < restarts; restart++) {
    const typing = consoles.filter((_, index) => index % restarts === restart).map((each) => ask(each, restart));
    const client = await connectWithLibrary(container);
    await Promise.all([outputOn(client, RESTART), ...typing]);
    client.end();
  }
  await Promise.all(consoles.map((each) => ask(each, 'last')));
  await Promise.all(consoles.map((each) => each.close()));
  return dropped.size;
}

test.runIf(process.platform === 'linux')(
  `${CONSOLES} consoles live through ${RESTARTS} restarts of the SSH bundle, and leave nothing behind`,
  { timeout: RESTARTS * 20_000 },
  async () => {
    const container = await startContainer({ files: { 'deploy/probe.ts': PROBE } });
    // A second boot, so that the compiler's process is not among the descriptors.
    await container.stop();
    await container.start();
    // As many consoles as later, since hash tables and pools keep the size that they once needed.
    await holdThroughRestarts(container, CONSOLES, RESTARTS / 5);
    await expect.poll(async () => (await measure(container)).leaks).toEqual([]);
    // The boot guard keeps a file open for a while.
    await expect.poll(() => readdirSync(container.path('data/bundles'))).not.toContain('running');
    const before = await measure(container);

    const dropped = await holdThroughRestarts(container, CONSOLES, RESTARTS);
    expect(dropped).toBe(0);
    let after = before;
    const settled = async () => (after = await measure(container));
    await expect
      .poll(settled)
      .toMatchObject({ leaks: [], descriptors: before.descriptors, listeners: before.listeners });
    const megabytes = ({ heap }) => `${(heap / 2 ** 20).toFixed(2)} MiB`;
    report(`${CONSOLES} consoles through ${RESTARTS} restarts`, {
      dropped,
      heap: `${megabytes(before)} before, ${megabytes(after)} after`,
      descriptors: `${before.descriptors} before, ${after.descriptors} after`,
      listeners: `${before.listeners} before, ${after.listeners} after`,
      'stopped runs in memory': after.leaks.length,
    });
    expect(after.heap - before.heap).toBeLessThan(HEAP_TOLERANCE);
    expect(container.log()).not.toMatch(/WARN|ERROR/i);
  },
);
