import { describe, expect, test } from 'vitest';
import { folderBundle, speaker, waitForLog } from '../support/bundles.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

/** What Docker gives a container between SIGTERM and SIGKILL. */
const DOCKER_GRACE_MS = 10_000;

const top = `import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { serviceKey } from 'cruet';
const Late = serviceKey('late');
const wait = async ({ signal }) => {
  if (existsSync('hurry')) return;
  console.log('Waiting');
  await sleep(600_000, undefined, { signal });
};`;
const bystander = {
  'deploy/a.js': "export const start = () => {}; export const stop = (_, why) => console.log('a stops for', why);",
};

async function expectPromptShutdown(container) {
  await waitForLog(container, '| Waiting');
  const began = performance.now();
  expect(await container.stop()).toBe(0);
  expect(performance.now() - began).toBeLessThan(DOCKER_GRACE_MS);
  expect(container.log()).toContain('a stops for shutdown');
  expect(container.log()).not.toContain('| ERROR');
  container.write({ hurry: '' });
  await container.start();
}

describe.skipIf(lacks('ssh'))('SIGTERM aborts the signal', () => {
  test.each([
    ['a start', 'await wait(context);'],
    ['a start in a worker', 'await wait(context);', 'worker'],
    ['a child scope of a start', 'await wait(context.child().child());'],
    ['a start that then returns', 'await wait(context).catch(() => {});'],
    ['a use block', 'context.use({}, (_, scope) => wait(scope));'],
  ])('of %s, whose bundle runs after the next boot', async (_, before, isolation = 'none') => {
    const slow = folderBundle('slow', speaker('slow', "'here'", { top, before }), { isolation });
    const container = await prepareContainer({ files: { ...bystander, ...slow } });
    container.launch();
    await expectPromptShutdown(container);
    expect(await container.exec('slow:say')).toBe('here\n');
  });

  test.each([
    ['use', 'context.use({ late: Late }, (_, scope) => wait(scope));'],
    ['track', 'context.track(Late, (_, scope) => wait(scope));'],
  ])("of a %s block that another bundle's start waits for", async (_, before) => {
    const files = {
      'deploy/slow.js': speaker('slow', "'here'", { top, before }),
      'deploy/z.js': speaker('z', "'z'", { top, before: 'context.provide(Late, {});' }),
    };
    const container = await prepareContainer({ files: { ...bystander, ...files } });
    container.launch();
    await expectPromptShutdown(container);
    expect(await container.exec('slow:say; z:say')).toBe('here\nz\n');
  });

  test.each([
    ['runs', '', 'new'],
    ['gives way to the old one if it fails', "throw new Error('no');", 'old'],
  ])('of an update, which is tried again at the next boot and %s', async (_, then, answer) => {
    const container = await startContainer({ files: { ...bystander, 'deploy/slow.js': speaker('slow', "'old'") } });
    container.write({ 'deploy/slow.js': speaker('slow', "'new'", { top, before: `await wait(context); ${then}` }) });
    await waitForLog(container, '| Waiting');
    expect(await container.stop()).toBe(0);
    container.write({ hurry: '' });
    await container.start();
    expect(await container.exec('slow:say')).toBe(`${answer}\n`);
  });
});
