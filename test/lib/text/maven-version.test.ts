import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareMavenVersions, isInRange, parseVersionRange } from '../../../lib/text/maven-version.ts';
import { lacks, run } from '../../support/programs.ts';

const NUMBERS = ['0', '1', '2', '01', '9', '10', '2025', '12345678901234567890'];
const WORDS = [
  'a',
  'b',
  'M',
  'alpha',
  'beta',
  'RC',
  'cr',
  'SNAPSHOT',
  'GA',
  'Final',
  'release',
  'sp',
  'jre',
  'x',
  '+',
  '_',
];

const step = fc.tuple(fc.constantFrom('.', '.', '-', ''), fc.constantFrom(...NUMBERS, '0', '0', '', ...WORDS));
const ending = fc.array(step, { maxLength: 3 }).map((steps) => steps.flat().join(''));

describe.skipIf(lacks('mvn', 'javac'))('beside Maven itself', () => {
  async function answersOfMaven(pairs) {
    const [, home] = /^Maven home: (.*)$/m.exec(execFileSync('mvn', ['-B', '--version'], { encoding: 'utf8' }));
    const input = pairs.map((pair) => `${pair.join(' ')}\n`).join('');
    const program = join(import.meta.dirname, 'MavenVersions.java');
    const { stdout, stderr } = await run('java', ['-cp', join(home, 'lib/*'), program], { input });
    const answers = stdout.trim().split('\n');
    expect(answers.length, stderr).toBe(pairs.length);
    return answers.map((answer) => JSON.parse(answer));
  }

  test('versions have the same order, and ranges the same members', async () => {
    // With a shared start, so that the comparison goes deep.
    const pair = fc.tuple(ending, ending, ending).map(([start, a, b]) => [`1${start}${a}`, `1${start}${b}`]);
    const ranges = [
      '[1,2)',
      '(1.0,1.2]',
      '[1.1,)',
      '(,1.0]',
      '[1.0]',
      '[1-alpha, 1-SNAPSHOT)',
      '(,1),(1,)',
      '[1,1.1],[1.9,10)',
    ];
    const member = fc.tuple(
      ending.map((text) => `1${text}`),
      fc.constantFrom(...ranges),
    );
    const pairs = [...fc.sample(pair, { seed: 1, numRuns: 20_000 }), ...fc.sample(member, { seed: 1, numRuns: 4000 })];
    const answers = await answersOfMaven(pairs);
    const ours = ([version, other]) =>
      ranges.includes(other)
        ? isInRange(version, parseVersionRange(other))
        : Math.sign(compareMavenVersions(version, other));
    expect(pairs.filter((each, index) => ours(each) !== answers[index]).slice(0, 20)).toEqual([]);
    expect(new Set(answers)).toEqual(new Set([-1, 0, 1, true, false]));
  });
});

test.each(['', '1.0', '[1,2', '(1)', '[]', '(', '[1,2,3]', '[1,2)x', '[1,2),('])('%j is no range', (text) => {
  expect(parseVersionRange(text)).toBeUndefined();
});
