import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SyntaxFailure } from '../../../bundles/shell/language/cursor.ts';
import { outline } from '../../../bundles/shell/language/outline.ts';
import { parse } from '../../../bundles/shell/language/parser.ts';
import { quote } from '../../../bundles/shell/text/escape.ts';
import { graphemes } from '../../../bundles/shell/text/width.ts';
import { startShell } from './harness.ts';

const SEEDED = { seed: 20_260_101, numRuns: 1_000 };

test.each([
  ['a long line', `echo ${'a'.repeat(1_048_576)}`, 'longer than 1048576 characters'],
  ...['(', '{ ', '[', '"$(', '${a:-'].map((open) => [`nested ${open}`, open.repeat(50_000), 'nested more than 64']),
  ...['a;', 'a=;', '$', '"$a"', '[] ', 'a 2>&1;'].map((piece) => [
    `many of ${piece}`,
    piece.repeat(40_000),
    '30000 words',
  ]),
  ['a long text to evaluate', `eval '${'a;'.repeat(3_001)}'`, 'more than 3000 words'],
  ['nested arithmetic', `%${'('.repeat(50_000)}`, 'nested more than 64 deep'],
  ['long arithmetic', `%(${'-1+'.repeat(50_000)}1)`, 'more than 500 operators'],
  ['recursion', 'f = { f }; f', 'nested more than 100 deep'],
  ['recursion by a variable', '\\#v = { $v }; $v', 'nested more than 100 deep'],
  ['recursion by eval', "s = 'eval $s'; eval $s", 'nested more than 100 deep'],
  ['recursion through pipes', 'f = { f | f }; f', 'At most 128 commands'],
  ['a growing text', 'a = x; while { true } { a = $a$a }', 'A value may have at most'],
  ['a growing list', 'a = x; while { true } { a = [$a $a] }', 'A value may have at most'],
  ['a deepening list', 'while { true } { a = [$a] }', 'nested at most 64 deep'],
  ['growing arguments', 'f = { f $args $args }; f ""', 'at most 100000 words'],
  ['endless output in a value', 'a = (cat /dev/zero)', 'longer than a value may be'],
  ['an endless line', 'grep a /dev/zero', 'A line of the input is longer'],
  ['endless input to sort', 'exec sh -c "while echo y; do :; done" | sort', 'lines can be held'],
  ['a long pattern', `grep ${'a'.repeat(1_001)}`, 'at most 1000 characters'],
  ['a large pattern', `grep "${'.{999}'.repeat(9)}"`, 'repeats too much'],
])('refuses %s', async (_name, line, problem) => {
  expect(await startShell().run(line)).toMatchObject({ status: 1, stdout: expect.stringContaining(problem) });
});

test('a pattern that would make a backtracking matcher hang simply does not match', async () => {
  const { status, stdout } = await startShell().run(`echo ${'a'.repeat(5_000)}b | grep -c "^(a+)+$"`);
  expect({ status, stdout }).toEqual({ status: 1, stdout: '0\n' });
});

describe('cancellation', () => {
  function flooding() {
    const state = { printed: 0, ended: false };
    const flood = {
      name: 'flood',
      // It ignores its signal.
      async run({ print }) {
        try {
          for (; ; state.printed++) await print('x'.repeat(999));
        } finally {
          state.ended = true;
        }
      },
    };
    return { state, ...startShell({ commands: [flood, { name: 'hang', run: () => new Promise(() => {}) }] }) };
  }

  test.each([
    'while { true } { }',
    'until { false } { try { throw a } }',
    'f = { try { f } finally { f } }; f',
    'cat /dev/zero | wc',
    'flood | grep y',
    'hang',
    'sleep 1e12',
    'exec node -e "setTimeout(() => {}, 1e5)"',
  ])('%s lets timers run, and ends when the channel closes', async (line) => {
    const { shell, connect } = flooding();
    const client = connect();
    const ended = shell.execute(client.channel, line);
    await sleep(30);
    client.hangUp();
    expect(await ended).toBe(130);
  });

  test.each(['flood', 'flood | cat | cat'])('a reader that takes nothing holds back %s', async (line) => {
    const { shell, connect, state } = flooding();
    const client = connect({ write: () => new Promise(() => {}) });
    void shell.execute(client.channel, line);
    await sleep(100);
    expect(state.printed).toBeLessThan(500);
    client.hangUp();
    await expect.poll(() => state.ended).toBe(true);
  });

  test('the end of a pipe ends what feeds it', async () => {
    const { exec, state } = flooding();
    expect(await exec('flood | grep x | head -c 1; hang | echo')).toBe('x\n');
    await expect.poll(() => state.ended).toBe(true);
  });

  test('the status comes after all output, even what the command did not await', async () => {
    const written = [];
    const { run } = startShell({ commands: [{ name: 'quick', run: ({ print }) => void print('a') }] });
    await run('quick', { write: (data) => sleep(30).then(() => written.push(data)) });
    expect(written).toEqual(['a\n']);
  });

  test('a host can interrupt without a key', async () => {
    const listeners = [];
    const ended = flooding().run('hang', { onInterrupt: (listener) => listeners.push(listener) });
    await sleep(30);
    listeners[0]();
    expect((await ended).status).toBe(130);
  });
});

describe('any input', () => {
  const pieces = [
    ...' \n;|&<>(){}[]=\'"\\$#%-+*/!a1é😀',
    ...['{ ', ' }', '${', ':-', '$(', '%(', '&&', '||', '<<E', '\nE\n', '2>&1', '/*', '*/', ' = ', '$a', '$args'],
    ...['echo ', 'if ', 'each ', 'try ', 'not ', 'grep ', 'printf ', 'true', ' get ', '--help'],
  ];
  const lines = fc.array(fc.constantFrom(...pieces), { maxLength: 16 }).map((chosen) => chosen.join(''));

  test('parses or gives a syntax error, and has an outline', () => {
    const check = (line) => {
      expect(outline(line).last.start).toBeLessThanOrEqual(line.length);
      try {
        parse(line);
      } catch (error) {
        expect(error).toBeInstanceOf(SyntaxFailure);
      }
    };
    fc.assert(fc.property(lines, check), { ...SEEDED, numRuns: 5_000 });
  });

  test('runs or fails as the language says, never by a bug', async () => {
    const { run, logged } = startShell({ files: { 'etc/shell.init.script': 'a = [1 { echo $it }]' } });
    const check = async (line) => {
      const { stdout } = await run(line, { user: 'viewer' });
      expect(stdout).not.toMatch(/undefined is|of undefined|not a function|not iterable|\[object /);
    };
    await fc.assert(fc.asyncProperty(lines, check), SEEDED);
    expect(logged).toEqual([]);
  });

  test('comes through quoting unchanged', () => {
    const check = (word) => {
      expect(parse(`echo ${quote(word)}`)[0][0].pipeline[0].words[1].parts).toEqual([{ kind: 'text', text: word }]);
      expect(outline(`echo ${quote(word)}`).last.text).toBe(word);
    };
    fc.assert(fc.property(lines, check), SEEDED);
  });

  test('splits into the characters that a reader sees', () => {
    const texts = fc.array(fc.constantFrom('a', 'e\u0301', '👩‍👩‍👧', '🇩🇪', '👍🏽', '日'), {
      minLength: 1,
      maxLength: 20,
    });
    const check = (characters) => void expect(graphemes(characters.join(''))).toEqual(characters);
    fc.assert(fc.property(texts, check), { ...SEEDED, numRuns: 50 });
  });
});
