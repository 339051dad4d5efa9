import { describe, expect, it } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

const FAILS = 'BUNDLE_STOPPED';
const HOUR = 3_600_000;

/** What a method of the service awaits, and how a call of it ends when its bundle stops meanwhile. */
const WAITS = {
  [`sleep(${HOUR})`]: FAILS,
  [`sleep(${HOUR}, 1, { signal: new AbortController().signal })`]: FAILS,
  [`every(${HOUR})[Symbol.asyncIterator]().next()`]: FAILS,
  [`new Promise((resolve) => setTimeout(resolve, ${HOUR}))`]: FAILS,
  [`new Promise((_, reject) => setTimeout(reject, ${HOUR}))`]: FAILS,
  'new Promise((resolve) => setTimeout(() => resolve(1), 3000))': 'answered',
  'stopped.then(() => sleep(1))': FAILS,
  'stopped.then(() => turn())': FAILS,
  'stopped.then(() => new Promise((resolve) => setImmediate(resolve)))': FAILS,
  'stopped.then(() => new Promise((resolve) => setTimeout(() => resolve(1), 1)))': 'answered',
  [`Promise.race([sleep(${HOUR}), stopped])`]: 'answered',
};

const provider = `import { setImmediate as turn, setInterval as every, setTimeout as sleep } from 'node:timers/promises';
import { serviceKey } from 'cruet';
export function start(context) {
  context.provide(serviceKey('slow'), {
    waits: [${Object.keys(WAITS).map((wait) => `async (stopped) => { await ${wait}; return 'answered'; }`)}],
    beginWork(note) {
      setTimeout(() => note('a timeout that nothing awaits'), 1000);
      void (async () => { for (;;) { await sleep(1000); note('a loop'); } })();
    },
  });
}`;

const caller = speaker(
  'caller',
  `{
    const slow = context.get(serviceKey('slow'));
    const { bundle } = context.references(serviceKey('slow'))[0];
    const ranAfterStop = [];
    slow.beginWork((what) => bundle.state === 'Resolved' && ranAfterStop.push(what));
    const stopped = bundle.stop();
    const endings = await Promise.all(slow.waits.map((wait) => wait(stopped).catch((error) => error.code)));
    return JSON.stringify({ endings, ranAfterStop });
  }`,
  { top: "import { serviceKey } from 'cruet';" },
);

describe.skipIf(lacks('ssh'))('a plain call into a bundle that stops', () => {
  it('ends whatever timer it awaits, while the work that it left behind goes no further', async () => {
    const container = await startContainer({ files: { 'deploy/provider.ts': provider, 'deploy/caller.ts': caller } });
    const { endings, ranAfterStop } = JSON.parse(await container.exec('caller:say'));
    expect(Object.fromEntries(Object.keys(WAITS).map((wait, at) => [wait, endings[at]]))).toEqual(WAITS);
    expect(ranAfterStop).toEqual([]);
    expect(container.log()).not.toMatch(/ERROR|crashed/);
  });
});
