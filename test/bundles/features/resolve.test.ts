import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PropertiesFile } from 'cruet/files';
import { describe, expect, it } from 'vitest';
import { resolveFeatures } from '../../../bundles/features/plan/resolve.ts';
import { bootStages } from '../../../bundles/features/settings.ts';
import { standardDescriptor } from '../../../bundles/features/standard.ts';
import { compareVersions, highestFirst, idOf, inRange, parseId } from '../../../bundles/features/versions.ts';
import { STANDARD_BUNDLES } from '../../../lib/files/standard-bundles.ts';
import { HOME } from '../../support/programs.ts';

/** `catalogue` maps `name/version` to the ids it depends on, where `a?b` is b on the condition a. */
function resolve(catalogue, ...ids) {
  const all = Object.entries(catalogue).map(([id, needs]) => ({
    ...parseId(id),
    dependencies: needs.filter((each) => !each.includes('?')).map(parseId),
    conditionals: needs
      .filter((each) => each.includes('?'))
      .map((each) => each.split('?').map(parseId))
      .map(([condition, dependency]) => ({ conditions: [condition], dependencies: [dependency] })),
  }));
  const offered = (name) => all.filter((each) => each.name === name).sort(highestFirst);
  return resolveFeatures(ids.map(parseId), { offered, allowed: offered, supplied: [] }).map(idOf);
}

describe('resolution', () => {
  it('takes the highest version that suits all, dependencies first', () => {
    const catalogue = { 'a/1': ['db'], 'b/1': ['db/[1,2)'], 'db/1.0': [], 'db/1.10': [], 'db/2': ['big'], 'big/1': [] };
    expect(resolve(catalogue, 'a')).toEqual(['big/1', 'db/2', 'a/1']);
    expect(resolve(catalogue, 'a', 'b')).toEqual(['db/1.10', 'a/1', 'b/1']);
    expect(() => resolve(catalogue, 'db/2', 'b')).toThrow('db/2 is asked for, and b/1 needs db/[1,2)');
  });

  it('follows circles and conditions, and names who needs what is missing', () => {
    expect(resolve({ 'a/1': ['b'], 'b/1': ['a'] }, 'a')).toEqual(['b/1', 'a/1']);
    const catalogue = { 'a/1': ['b?c', 'c?d'], 'b/1': [], 'c/1': [], 'd/1': [] };
    expect(resolve(catalogue, 'a')).toEqual(['a/1']);
    expect(resolve(catalogue, 'a', 'b')).toEqual(['a/1', 'b/1', 'c/1', 'd/1']);
    expect(() => resolve({ 'a/1': ['x/2'] }, 'a')).toThrow('No matching features for x (a/1 needs x/2)');
  });
});

describe('versions', () => {
  it('are ordered as npm, Maven and OSGi write them', () => {
    const ordered = [
      '0.9',
      '1.0.0-beta.2',
      '1.0.0-beta.10',
      '1.0.0.RC9',
      '1.0.0-RC10',
      '1.0-SNAPSHOT',
      '1.0.0-next.1',
      '1.0.0',
      '1.0.0.GA',
      '1.0.0.SP1',
      '1.0.0.1',
      '1.0.0.10',
      '1.2',
      '1.09',
      '1.10.0',
    ];
    expect(ordered.toReversed().sort(compareVersions)).toEqual(ordered);
  });

  it.each([
    ['1.0', ['1.0.0'], ['1.0.1']],
    ['[1,2)', ['1.0.0', '1.99'], ['0.9', '2.0.0']],
    ['(1.0, 2.0]', ['2.0.0'], ['1.0.0']],
    ['[1.5,)', ['9'], ['1.4']],
    ['[1.5]', ['1.5.0'], ['1.6']],
    ['(,1],[2,3)', ['1', '2.5'], ['1.5', '3']],
    ['^1.2', ['1.2.0', '1.9.0'], ['1.1.9', '2.0.0']],
    ['^0.2.1', ['0.2.9'], ['0.3.0']],
    ['~1.2.3', ['1.2.9'], ['1.3.0']],
  ])('the range %s', (range, inside, outside) => {
    expect([...inside, ...outside].filter((version) => inRange(version, range))).toEqual(inside);
  });
});

describe('featuresBoot', () => {
  it('has stages, and ranges with commas', () => {
    expect(bootStages('(a, b/1.0), c/[1,2), d,(e/(1,2]),'.split(/ *, */))).toEqual([
      ['a', 'b/1.0'],
      ['c/[1,2)', 'd'],
      ['e/(1,2]'],
    ]);
  });

  it('is read from a file that continues it over many lines', () => {
    const text = 'featuresBoot = \\\n    (wrap), \\\n    shop/1.0, \\\n    till\n\nfeaturesBootAsynchronous=false\n';
    const value = PropertiesFile.parse(Buffer.from(text), 'features.cfg').entries().get('featuresBoot');
    expect(bootStages([value])).toEqual([['wrap'], ['shop/1.0', 'till']]);
  });
});

it('offers each optional standard bundle as a feature, and names none that does not exist', () => {
  const { features } = standardDescriptor('1.0.0');
  const named = new Set(features.flatMap(({ bundles }) => bundles.map(({ location }) => location.split('/')[1])));
  const built = readdirSync(join(HOME, 'bundles')).filter((name) =>
    existsSync(join(HOME, 'bundles', name, 'index.ts')),
  );
  const optional = built.filter((name) => !STANDARD_BUNDLES.has(name));
  expect(built).toEqual(expect.arrayContaining([...named]));
  expect([...named], 'bundles/features/standard.ts needs an entry').toEqual(expect.arrayContaining(optional));
});
