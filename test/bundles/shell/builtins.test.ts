import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startShell } from './harness.ts';

const files = {
  fruit: 'apple 10\nPear 9\npineapple 2\napple 10\n',
  digits: '1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n11\n12',
  dos: 'é b\r\nc\r\n',
};

test.each([
  ['grep apple fruit', 'apple 10\npineapple 2\napple 10\n'],
  ['grep -in ^p fruit', '2:Pear 9\n3:pineapple 2\n'],
  ['grep -vw apple < fruit', 'Pear 9\npineapple 2\n'],
  ['grep -x "1|2" digits', '1\n2\n'],
  ['grep -c 1 fruit digits', 'fruit:2\ndigits:4\n'],
  ['grep -nC1 "^[27]" digits', '1-1\n2:2\n3-3\n--\n6-6\n7:7\n8-8\n'],
  ['grep -B 2 -A 1 5 digits', '3\n4\n5\n6\n'],
  ['grep b$ dos', 'é b\n'],
  ['echo a.b axb | grep -F --color=always a.b', '\x1b[1m\x1b[31ma.b\x1b[39m\x1b[22m axb\n'],
  ['echo a1 | grep --color always "\\d*"', 'a\x1b[1m\x1b[31m1\x1b[39m\x1b[22m\n'],
  ['sort fruit', 'Pear 9\napple 10\napple 10\npineapple 2\n'],
  ['sort -fur fruit', 'pineapple 2\nPear 9\napple 10\n'],
  ['sort -k 2n -u fruit', 'pineapple 2\nPear 9\napple 10\n'],
  ['echo "a: z:1\\nb:y:2" | sort -b -t : -k 2,2', 'b:y:2\na: z:1\n'],
  ['head -2 digits; head -c 3 digits; head -n 0 digits', '1\n2\n1\n2'],
  ['head digits | tail -n 1', '10\n'],
  ['tail -n2 digits; tail -c 2 fruit; tail -n 0 fruit', '11\n120\n'],
  ['echo "\\n\\na" | tail -n 5', '\n\na\n'],
  ['head -n 1 fruit digits; tail -qn 1 fruit dos', '==> fruit <==\napple 10\n\n==> digits <==\n1\napple 10\nc\r\n'],
  ['wc < dos; wc -m < dos; wc -l fruit dos', '      2       3       9\n8\n4 fruit\n2 dos\n6 total\n'],
  ['cat dos - <<< x', 'é b\r\nc\r\nx\n'],
  ['head -2 digits | tac; echo (cat dos | tac -l)', '1\n2\n[é b, c]\n'],
  ['echo a | tac out; echo b | tac -a out; cat out', 'a\nb\n'],
  ['echo -n "a\\tb\\u00e9" -x', 'a\tbé -x'],
  ['printf "%-4s|%4s|%05d|%,.1f|%x|%%%n" a 日 -42 1234.56 255', 'a   |  日|-0042|1,234.6|ff|%\n'],
  ['date -u -r 86399; date -u -r 0 "+%F %I%p %z"', 'Thu Jan  1 23:59:59 UTC 1970\n1970-01-01 12AM +0000\n'],
  ['sleep 0.01; clear; more dos', 'é b\r\nc\r\n'],
  ['cd etc; shell:ls; cd; shell:ls data', 'shell.init.script\nlog/\n'],
  ["alias 'hi = { echo hi $args }'; hi there; type hi", 'hi there\nhi is an alias for { echo hi $args }\n'],
  ['completion; completion first; completion', 'GLOBAL\nFIRST\n'],
  ['watch -a -n 0.1 echo -n a | head -c 2', 'aa'],
  ['echo in | exec node -e "process.stdin.pipe(process.stdout)"', 'in\n'],
  ['exec sh -c "while echo y; do :; done" | head -n 1', 'y\n'],
])('%s', async (line, expected) => {
  expect(await startShell({ files }).exec(line)).toBe(expected);
});

test.each([
  ['grep "(a" fruit', 'missing closing )'],
  ["grep '(a)\\1' fruit", 'no back-references'],
  ['sort -k x', '"x" is not a key'],
  ['head -n -1', 'cannot be negative'],
  ['printf %d x', '%d needs a whole number, not "x"'],
  ['printf "%s %s" x', 'There is no value for %s'],
  ['alias a = b', 'An alias is written as'],
  ['watch -n 0 echo', 'The interval is at least'],
  ['exec no-such-program', 'no-such-program: no such file or directory'],
  ['cd fruit', 'not a folder'],
])('%s fails', async (line, problem) => {
  expect(await startShell({ files }).run(line)).toMatchObject({ status: 1, stdout: expect.stringContaining(problem) });
});

test('a file that cannot be read is told on stderr, and the others are still read', async () => {
  expect(await startShell({ files }).run('cat nope etc dos')).toEqual({
    status: 1,
    stdout: files.dos,
    stderr: 'nope: no such file or directory\netc: illegal operation on a directory\n',
  });
});

test("exec passes on the program's status and its errors", async () => {
  expect(await startShell().run('exec sh -c "echo e >&2; exit 3"')).toEqual({ status: 3, stdout: '', stderr: 'e\n' });
});

test("a remote command line reads the client's input", async () => {
  expect(await startShell().exec('sleep 0.02; sort', { input: 'b\na' })).toBe('a\nb\n');
});

test('sort and tail are right on input of many chunks', async () => {
  const numbers = Array.from({ length: 30_000 }, (_, index) => (index * 7919) % 30_000);
  const { exec } = startShell({ files: { many: `${numbers.join('\n')}\n` } });
  expect(await exec('sort -n many')).toBe(`${numbers.toSorted((a, b) => a - b).join('\n')}\n`);
  expect(await exec('tail -n 20000 many')).toBe(`${numbers.slice(-20_000).join('\n')}\n`);
});

test('alias -p keeps an alias for later sessions', async () => {
  const { base, exec } = startShell({ files: { 'etc/shell.init.script': '# mine\r\nx = 1' } });
  await Promise.all(['a', 'b'].map((name) => exec(`alias -p '${name} = { echo ${name} }'`)));
  expect(await exec('a; b; alias')).toBe('a\nb\na = { echo a }\nb = { echo b }\n');
  expect(readFileSync(join(base, 'etc/shell.init.script'), 'utf8')).toMatch(
    /^# mine\r\nx = 1\r\n. = .*\r\n. = .*\r\n$/,
  );
});

test('tail -f follows a file through a rotation', async () => {
  const { base, shell, connect } = startShell();
  const log = join(base, 'data/log/karaf.log');
  const client = connect({ user: 'viewer' });
  const ended = shell.execute(client.channel, 'tail -f data/log/karaf.log | head -n 3');
  await expect.poll(client.stdout).toBe('logged\n');
  appendFileSync(log, 'last\n');
  renameSync(log, `${log}.1`);
  writeFileSync(log, 'first\n');
  expect(await ended).toBe(0);
  expect(client.stdout()).toBe('logged\nlast\nfirst\n');
});

test('info describes this process', async () => {
  const { exec } = startShell();
  expect(await exec('info')).toMatch(/Cruet version +1\.2\.3/);
  expect(JSON.parse(await exec('info --json'))).toMatchObject({ pid: process.pid, node: process.versions.node });
});
