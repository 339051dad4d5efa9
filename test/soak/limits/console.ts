import { expect } from 'vitest';
import { openConsole } from '../../support/ssh.ts';
import { expectToLast, times } from './trial.ts';

const MILLION = 'x'.repeat(1_000_000);

/** Lines that together have this many characters, without their ends. */
const linesOf = (length) => `${`${MILLION}\n`.repeat(Math.floor(length / 1e6))}${'x'.repeat(length % 1e6)}\n`;

const provideCompleter = ({ context, Command }, { name, count }) => {
  const complete = () => (count ? Array.from({ length: count }, (_, n) => `c${n}`) : new Promise(() => {}));
  const word = { description: 'Any', complete };
  context.provide(Command, { scope: 'offer', name, description: 'Offers', arguments: { word }, run() {} });
};

export const CONSOLE = {
  async 'A typed line'(limit, { container }) {
    const session = await openConsole(container);
    session.type(`\x1b[200~${'a'.repeat(limit + 1)}\x1b[201~\r`);
    await session.says(`longer than ${limit} characters`);
    await session.answers();
  },
  'A script': (limit, { refusesScript }) => refusesScript('#'.repeat(limit + 1), `at most ${limit} bytes`),
  'A line of input to a built-in': (limit, { refuses }) =>
    refuses('grep b', `longer than ${limit} characters`, `${'a'.repeat(limit + 1)}\n`),
  'Words, quotations, escapes and expansions in a line or a script': (limit, { refusesScript }) =>
    refusesScript('a '.repeat(limit + 1), `more than ${limit} words`),
  'The same in `eval` and `watch`': (limit, { refuses }) =>
    refuses(`eval '${'a '.repeat(limit + 1)}'`, `more than ${limit} words`),
  'Nesting of brackets, and of lists': (limit, { refuses }) =>
    refuses(`echo ${'['.repeat(limit + 1)}${']'.repeat(limit + 1)}`, `more than ${limit} deep`),
  'Closures, aliases and scripts calling one another': (limit, { refuses }) =>
    refuses(`${times(limit, (n) => `f${n} = { f${n + 1} };`).join('')} f${limit} = { echo }; f0`, `than ${limit} deep`),
  'Commands running at once in the pipes of a session': (limit, { refuses }) =>
    refuses(`echo${' | cat'.repeat(limit)}`, `At most ${limit} commands`),
  'Operators in an expression': (limit, { refuses }) =>
    refuses(`%(1${'+1'.repeat(limit + 1)})`, `more than ${limit} operators`),
  'Words of a command or a list, once `$args` is spread': (limit, { refuses }) =>
    refuses(`f = { echo ${'$args '.repeat(limit / 1000)} }; f ${'a '.repeat(1000)}`, `at most ${limit} words`),
  'One variable or value': (limit, { refuses }) =>
    refuses(`a = x; ${'a = $a$a; '.repeat(Math.log2(limit))} a = x$a`, `at most ${limit} characters`),
  'All the variables of a session': (limit, { refuses }) =>
    refuses(
      `a = x; ${'a = $a$a; '.repeat(20)} ${times(limit / 2 ** 20 - 1, (n) => `b${n} = $a;`).join('')} c = x`,
      `at most ${limit} characters together`,
    ),
  'Text held by `sort`, `tail`, `less` and `grep -B`'(limit, { container, refuses }) {
    container.write({ 'work/text': linesOf(limit + 1) });
    return refuses('sort work/text', `At most ${limit} characters`);
  },
  'Lines held by them': (limit, { refuses }) => refuses('sort', `${limit} lines can be held`, 'a\n'.repeat(limit + 1)),
  'A pattern of `grep` or `less`': (limit, { refuses }) =>
    refuses(`grep ${'a'.repeat(limit + 1)}`, `at most ${limit} characters`),
  'Steps that it compiles to': (limit, { refuses }) =>
    refuses(`grep '${'.{1000}'.repeat(limit / 1000)}'`, 'repeats too much'),
  'Those steps times the length of a line': (limit, { refuses }) =>
    refuses("grep '.{1000}'", 'too long for this pattern', `${'a'.repeat(limit / 1000)}\n`),
  'Keys of `sort`': (limit, { refuses }) => refuses(`sort${' -k 1'.repeat(limit + 1)}`, `at most ${limit} keys`),
  'The shortest interval of `watch`': (limit, { refuses }) =>
    refuses(`watch -n ${(limit - 1) / 1000} echo`, `at least ${limit / 1000}`),
  async "A completer's time"(limit, { container, inside }) {
    await inside(provideCompleter, { name: 'never' });
    const session = await openConsole(container);
    await expectToLast(limit, () => {
      session.type('offer:never \t\r');
      return session.answers();
    });
  },
  async 'Candidates of a completion'(limit, { container, inside }) {
    await inside(provideCompleter, { name: 'many', count: limit + 1 });
    const session = await openConsole(container);
    session.type('offer:many c\t\t');
    await expect.poll(session.text).toContain(`${limit} `);
  },
};
