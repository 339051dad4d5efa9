import { describe, expect, it } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

/** Sets `word` with `deliverFirst`, and says each value that it got beside what the file said at that moment. */
const early = (onDelivery, justBefore, beforeWrite) =>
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
          if (seen.length === 2) { ${onDelivery} }
        });`,
    },
  );

async function change(onDelivery = '', justBefore = '', beforeWrite = 'undefined') {
  const container = await startContainer({
    files: { 'etc/early.cfg': 'word = old\n', 'deploy/early.ts': early(onDelivery, justBefore, beforeWrite) },
  });
  return { container, ...JSON.parse(await container.exec('early:say')) };
}

describe.skipIf(lacks('ssh'))('a change that is delivered first', () => {
  it('reaches bundles ahead of the file, once, and is then written and recorded', async () => {
    const { container, outcome, seen } = await change();
    expect([outcome, seen.at(-1), seen.length]).toEqual(['written', ['new', 'word = old\n'], 2]);
    expect(container.read('etc/early.cfg')).toBe('word = new\n');
    expect(await container.exec('config:history early')).toMatch(/test.*word.*old.*new/s);
  });

  it('keeps an edit that is made to the file meanwhile', async () => {
    const { container, outcome, seen } = await change("fs.appendFileSync(file, 'other = 1\\n');");
    expect([outcome, seen.at(-1)[0]]).toEqual(['written', 'new']);
    expect(container.read('etc/early.cfg')).toBe('word = new\nother = 1\n');
  });

  it('keeps an edit that the watcher has not seen yet', async () => {
    const edit = "fs.appendFileSync(context.framework.paths.etc + '/early.cfg', 'other = 1\\n');";
    const { container, outcome, seen } = await change('', edit);
    expect([outcome, seen.at(-1)[0]]).toEqual(['written', 'new']);
    expect(container.read('etc/early.cfg')).toBe('word = new\nother = 1\n');
  });

  it('is recorded though a bundle declares the settings meanwhile', async () => {
    const { container } = await change('context.use({ settings }, () => {});');
    expect(await container.exec('config:history early')).toMatch(/test.*word.*old.*new/s);
  });

  it('is written only after beforeWrite, and taken back if that fails', async () => {
    const { container, outcome, seen } = await change('', '', "async () => { throw new Error('no'); }");
    expect([outcome, seen.map(([word]) => word)]).toEqual(['refused', ['old', 'new', 'old']]);
    expect(container.read('etc/early.cfg')).toBe('word = old\n');
  });

  it.each([
    ['broken', "fs.appendFileSync(file, 'broken = \\\\u12\\n');"],
    ['too large', 'fs.truncateSync(file, 5e6);'],
  ])('is taken back if the file has become %s', async (_name, damage) => {
    const { outcome, seen } = await change(damage);
    expect([outcome, seen.map(([word]) => word)]).toEqual(['refused', ['old', 'new', 'old']]);
  });
});
