import { encodeText } from 'cruet/files';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { applyChanges } from '../../../bundles/config-admin/changes.ts';
import { doubtsAbout } from '../../../bundles/config-admin/doubts.ts';
import { typedEntries, withoutReferences } from '../../../bundles/config-admin/values/forms.ts';
import { awkwardText, isPlain, SAMPLES } from '../../support/values.ts';
import { readingOf, valuesOf } from './support.ts';

const RUNS = 300;

const asText = (values) => Object.fromEntries(Object.entries(values).map(([key, value]) => [key, String(value)]));
const present = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
const changesOf = (value) =>
  fc.dictionary(fc.constantFrom('a', 'db.b', 'db.c', 'new', 'a b', 'é#'), fc.option(value, { nil: undefined }));

describe.each(SAMPLES)('%s', (name, sample) => {
  const isXml = sample.startsWith('<');
  const text = isXml ? awkwardText() : awkwardText('\0', '\b', '\f', '\ud800');
  const saved = fc
    .constantFrom('utf-8', 'utf-16le-bom', 'windows-1252')
    .map((each) => Buffer.from(encodeText(sample, each)));

  test('any text reads back as it was set, and causes no warning', async () => {
    const { file, written } = await readingOf(name, sample);
    const property = fc.asyncProperty(saved, changesOf(text), changesOf(text), async (original, ...steps) => {
      let [bytes, expected] = [original, asText(await valuesOf(original, { name }))];
      for (const changes of steps) {
        const needsLiteral = Object.values(changes).some((value) => !isPlain(value ?? ''));
        const next = await applyChanges(
          file,
          bytes,
          needsLiteral ? withoutReferences(changes, written.substitutes) : changes,
        );
        [bytes, expected] = [next.bytes, present({ ...expected, ...changes })];
        expect(asText(await valuesOf(bytes, { name }))).toEqual(expected);
        expect(doubtsAbout(next, {}).filter((doubt) => !doubt.includes('UTF-8'))).toEqual([]);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: RUNS });
  });

  test('any text with references is shown as it was set', async () => {
    const { file, bytes } = await readingOf(name, sample);
    const property = fc.asyncProperty(text, async (value) => {
      expect(typedEntries((await applyChanges(file, bytes, { new: value })).written).get('new')).toBe(value);
    });
    await fc.assert(property, { seed: 1, numRuns: RUNS });
  });

  test('any list reads back as it was set, or as its items with commas where the format has no lists', async () => {
    const { file, bytes } = await readingOf(name, sample);
    const property = fc.asyncProperty(fc.array(text.filter(isPlain), { minLength: 1 }), async (list) => {
      fc.pre(isPlain(list.join()));
      const expected = isXml || name === 'plain.cfg' ? list.join() : list;
      expect((await valuesOf((await applyChanges(file, bytes, { a: list })).bytes, { name })).a).toEqual(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test.each([
    [String.raw`\\srv\share`, String.raw`\\srv\share`],
    [String.raw`^\$[0-9]\{2\}`, String.raw`^\$[0-9]\{2\}`],
    ['1.10', '1.10'],
    ['12345678901234567890', '12345678901234567890'],
    [String.raw`\\$[conf:db.b]`, String.raw`\$[conf:db.b]`],
    ...(name.endsWith('json')
      ? []
      : [
          ['\\\\${db.b}\\share', String.raw`\\2\share`],
          [String.raw`$\{db.b\}`, '${db.b}'],
        ]),
  ])('%s in place of a number reads %s', async (value, expected) => {
    const { file, bytes } = await readingOf(name, sample);
    expect((await valuesOf((await applyChanges(file, bytes, { a: value })).bytes, { name })).a).toBe(expected);
  });
});

test('JSON stays valid under any edits, however it is laid out', async () => {
  const gap = fc.constantFrom('', ' ', '\n  ', ' // c\n', ' /* , */ ', '\r\n');
  const source = fc
    .tuple(fc.subarray(['a', 'db.b', 'new', 'a']), fc.infiniteStream(gap), fc.boolean())
    .map(([keys, gaps, trailing]) => {
      const members = keys.map((key) => `${gaps.next().value}"${key}":${gaps.next().value}"v"${gaps.next().value}`);
      return `{${members.join(',')}${trailing && keys.length > 0 ? ',' : ''}${gaps.next().value}}`;
    });
  const property = fc.asyncProperty(source, changesOf(fc.constant('x')), async (json, changes) => {
    const { file, bytes, written } = await readingOf('a.cfg.json', json);
    const next = await applyChanges(file, bytes, changes);
    expect(Object.fromEntries(next.written.entries)).toEqual(
      present({ ...Object.fromEntries(written.entries), ...changes }),
    );
    expect(String(next.bytes).split('// c').length).toBeGreaterThanOrEqual(
      json.replace(/:\s*\/\/ c/g, '').split('// c').length,
    );
  });
  await fc.assert(property, { seed: 1, numRuns: RUNS * 2 });
});

test.each([
  ['a.cfg', '<properties/>', { a: '\0' }, 'XML cannot hold a control character'],
  ['a.ini', '', { 'a[]': 'x' }, 'cannot hold such a key or value'],
  ['a.cfg.json', '', { 'a:int': '1' }, 'cannot hold such a key or value'],
])('%s %j refuses %j', async (name, content, changes, message) => {
  const { file, bytes } = await readingOf(name, content);
  await expect(applyChanges(file, bytes, changes)).rejects.toThrow(message);
});
