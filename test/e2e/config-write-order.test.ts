import { describe, expect, it } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

/** Sets `word`, with an option of 0.1.0 that is still accepted, and says each value that it got beside what the file said at that moment. */
const early = (justBefore, beforeWrite) =>
  speaker(
    'early',
    `{
      ${justBefore}
      const outcome = await context.get(ConfigAdmin).update('early', { word: 'new' }, { author: 'test', deliverFirst: true, beforeWrite: ${beforeWrite} })
        .then(() => 'written', () => 'refused');
      return JSON.stringify({ outcome, seen });
    }`,
    {
      top: "import fs from 'node:fs'; import { ConfigAdmin, defineSettings } from 'cruet/config'; const seen = [];",
      before: `const file = context.framework.paths.etc + '/early.cfg';
        const settings = defineSettings('early', { word: { type: 'string', description: 'A word' } });
        context.use({ settings }, ({ settings: { word } }) => {
          seen.push([word, fs.readFileSync(file, 'utf8').slice(0, 100)]);
        });`,
    },
  );

async function change({ justBefore = '', beforeWrite = 'undefined' } = {}) {
  const container = await startContainer({
    files: { 'etc/early.cfg': 'word = old\n', 'deploy/early.ts': early(justBefore, beforeWrite) },
  });
  return { container, ...JSON.parse(await container.exec('early:say')) };
}

const append = (text) => `fs.appendFileSync(context.framework.paths.etc + '/early.cfg', '${text}');`;

describe.skipIf(lacks('ssh'))('a change of settings', () => {
  it('is in the file before a bundle gets it, and is recorded', async () => {
    const { container, outcome, seen } = await change();
    expect([outcome, seen.at(-1), seen.length]).toEqual(['written', ['new', 'word = new\n'], 2]);
    expect(await container.exec('config:history early')).toMatch(/test.*word.*old.*new/s);
  });

  it.each([
    ['that the watcher has not seen yet', { justBefore: append('other = 1\\n') }],
    ['that is made just before the write', { beforeWrite: `async () => { ${append('other = 1\\n')} }` }],
  ])('keeps an edit %s', async (_name, options) => {
    const { container, outcome, seen } = await change(options);
    expect([outcome, seen.at(-1)[0]]).toEqual(['written', 'new']);
    expect(container.read('etc/early.cfg')).toBe('word = new\nother = 1\n');
  });

  it.each([
    ['beforeWrite fails', "throw new Error('no');"],
    ['the file has become broken', append('broken = \\\\u12\\n')],
    ['the file has become too large', "fs.truncateSync(context.framework.paths.etc + '/early.cfg', 5e6);"],
  ])('reaches no bundle if %s', async (_name, action) => {
    const { container, outcome, seen } = await change({ beforeWrite: `async () => { ${action} }` });
    expect([outcome, seen.map(([word]) => word)]).toEqual(['refused', ['old']]);
    expect(container.read('etc/early.cfg')).toMatch(/^word = old\n/);
  });
});
