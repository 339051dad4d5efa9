import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startShell } from './harness.ts';

const commands = [
  { name: 'words', arguments: { all: { many: true } }, run: ({ args }) => JSON.stringify(args.all) },
  { name: 'fail', run: () => Promise.reject(new Error('boom')) },
  { name: 'status', arguments: { code: { type: 'integer' } }, run: ({ args, setStatus }) => setStatus(args.code) },
  { name: 'no', run: () => false },
  { name: 'both', run: ({ print, warn }) => print('out').then(() => warn('err')) },
];

test.each([
  ['echo a   b', 'a b'],
  ['c = a; echo "$c  b"', 'a  b'],
  [`echo '$c'`, '$c'],
  ['echo a\\ \\;a', 'a ;a'],
  ['echo a \\\n b\\\nc', 'a bc'],
  ['echo 1 // x\necho a#b http://c /* d\n */ e # f', '1\na#b http://c e'],
  ['a=3; echo b${a}b', 'b3b'],
  ['a = 3; a =; echo ${a:-unset}', 'unset'],
  ['echo ${nope:-d} ${nope:+x}. ${n:=5} $n ${n:+"a b"}', 'd . 5 5 a b'],
  ['x = (echo hi); y = $(echo ho); echo $x-$y "($(echo in))"', 'hi-ho (in)'],
  ['x = echo hi; echo [$x]', 'hi\n[]'],
  ['x = (echo a; words b); echo $x', 'a\n["b"]'],
  ['v = "a b"; words $v "" $nope', '["a b","",""]'],
  [
    'words a=b "\\d\\"\\$" {CRYPT}x{CRYPT} a&b $ f(x) [::1]:22',
    '["a=b","\\\\d\\"$","{CRYPT}x{CRYPT}","a&b","$","f(x)","[::1]:22"]',
  ],
  ['echo ([1 2 [3 4]] get 2) ([1 2] size)', '[3, 4] 2'],
  ['[a=2 b = 3] get b', '3'],
  ['[a\n b]', 'a\nb'],
  ['%(1+2)', '3'],
  [
    'n = 4; echo %(n * (2 + 1) ^ 2 % 7) %(-n / 8) %($n >= 4 && !(n == 5)) %("a" + n) %(10 < 9 or nope == null)',
    '1 -0.5 true a4 true',
  ],
  ['e = { echo $2 $it }; e a b', 'b a'],
  ['f = { words $args x "$args" $argv }; f "a b" c', '["a b","c","x","a b c","[a b, c]"]'],
  ['f = { words ${args:1}}; f a b c', '["b","c"]'],
  ['words = { echo shadow }; words; test:words', 'shadow\n[]'],
  ['n = 0; \\#next = { n = %(n + 1) }; echo $next $next', '1 2'],
  ['c = echo; $c hi; { echo $1 } ho', 'hi\nho'],
  ['each [a b] { echo x$it }', 'xa\nxb'],
  ['echo (each -r [1 2] { %(it * 2) })', '[2, 4]'],
  ['each (echo "a\\nb") { words $it }', '["a"]\n["b"]'],
  ['if { %(1 < 2) } { echo y } else { echo n }', 'y'],
  ['if { no } then { echo 1 } elif { 0 } { echo 2 } { echo 3 }', '3'],
  ['if { echo prints } { echo y } { echo n }', 'prints\nn'],
  ['if { echo a | grep -q a } { echo y }; if { echo a | grep -q b } { echo z }', 'y'],
  ['f = { if { true } { echo $1 } }; f outer', 'outer'],
  ['x = false; not { $x }; not { "0" }; not { "" }; not { "a" }', 'true\ntrue\ntrue\nfalse'],
  ['try { throw x } catch { echo c $exception } finally { echo f }', 'c x\nf'],
  ['try { fail }; echo $exception', 'boom'],
  [
    'i = 0; while { %(i < 9) } { i = %(i + 1); if { %(i == 2) } { continue }; if { %(i > 3) } { break }; echo $i }',
    '1\n3',
  ],
  ['i = 0; until { %(i == 2) } { i = %(i + 1) }; echo $i', '2'],
  ['each [1 2] { try { break } finally { echo f } }', 'f'],
  ['status 3 && echo no || echo $?', '3'],
  ['echo a || echo no && echo b', 'a\nb'],
  ['no && echo goes on', 'false\ngoes on'],
  ['fail && echo no || echo caught', 'Error executing command: boom\ncaught'],
  ['words a |\n grep a |cat -n', '     1  ["a"]'],
  ['both |& sort', 'err\nout'],
  ['both 2>&1', 'out\nerr'],
  ['cat <<< "a b"', 'a b'],
  ['v = 1; cat <<END | sort\nb $v\na "q"\nEND\necho after', 'a "q"\nb 1\nafter'],
  ["cat <<-'END'\n\t$v\n\tEND", '$v'],
  ['echo a\r\necho b\r\n', 'a\nb'],
  ['echo a \\ \n b \ncat <<END \nc\nEND ', 'a b\nc'],
  ['eval "echo a;" echo b', 'a\nb'],
  ['echo $USER $APPLICATION $SCOPE', 'admin root shell:bundle:*'],
  ['test; echo $SUBSHELL $SCOPE; shell; exit; exit; echo $SCOPE', 'test test:shell:bundle:*\nshell:bundle:*'],
])('%j', async (line, expected) => {
  expect(await startShell({ commands }).exec(line)).toBe(`${expected}\n`);
});

test.each([
  ['fail; echo never', 'Error executing command: boom\n'],
  ['fail | cat', 'Error executing command: boom\n'],
  ['fail | echo a', 'a\nError executing command: boom\n'],
  ['fail |& cat -n', '     1  Error executing command: boom\n'],
  ['try { fail } finally { echo f }', 'f\nError executing command: boom\n'],
  ['nothing-like-it', 'Command not found: nothing-like-it\n'],
  ['echo never; echo "a', 'Syntax error at line 1, column 18: the closing " is missing'],
  ['echo a\n)', 'Syntax error at line 2, column 1: nothing opens this )'],
  ['sleep 1 &', 'background jobs (&) are not supported'],
  ['$.context getBundle 0', 'Java method calls are not supported'],
  ['s = abc; $s length', 'Java method calls are not supported'],
  ['words (service.pid=a)', 'Put an LDAP filter in quotes'],
  ['words (&(a=1)(b=2))', 'Put an LDAP filter in quotes'],
  ['words ${env:HOME}', "put it in 'single quotes'"],
  ['if {true} { echo y }', 'with a blank after each opening brace'],
  ['break', 'break only works inside'],
  ['%(1 / 0)', 'has no finite result'],
  ['%(nope + 1)', '+ needs a number, not an unset variable'],
  ['throw "a\x1b[2Jb"', 'a\\u001b[2Jb'],
])('%j fails', async (line, expected) => {
  const { status, stdout } = await startShell({ commands }).run(line);
  expect(status).toBe(1);
  if (expected.endsWith('\n')) expect(stdout).toBe(expected);
  else expect(stdout).toContain(expected);
});

test('the status is that of the last command', async () => {
  const { run } = startShell({ commands });
  const statuses = ['status 7', 'status 7; echo', 'echo | grep x', 'status 256', 'logout; fail', ''].map(run);
  expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([7, 0, 1, 1, 0, 0]);
});

test('redirections write and read files, relative to the folder of the console', async () => {
  const { base, exec, run } = startShell({ commands });
  await exec('echo a > f; words b >>f; both >o 2> e; cd etc; both &> all');
  expect(await exec('cat < f; cat o e ${karaf.base}/etc/all')).toBe('a\n["b"]\nout\nerr\nout\nerr\n');
  expect(await run('fail 2> e')).toEqual({ status: 1, stdout: '', stderr: '' });
  expect(readFileSync(join(base, 'e'), 'utf8')).toBe('Error executing command: boom\n');
  expect((await run('echo a > no/f')).stdout).toBe('Error executing command: no/f: no such file or directory\n');
  expect((await run('echo a > /dev/full')).stdout).toContain('no space left on device');
});

describe('scripts', () => {
  const script = '# é\r\ngreeting = "é $1"\r\necho $greeting $2';
  test.each([
    ['UTF-8', Buffer.from(script)],
    ['CR line ends', Buffer.from(script.replaceAll('\n', ''))],
    ['a BOM', Buffer.from(`\ufeff${script}`)],
    ['UTF-16', Buffer.from(`\ufeff${script}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${script}`, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(script, 'latin1')],
  ])('source reads %s, in the same console', async (_name, bytes) => {
    const { exec } = startShell({ files: { 's.script': bytes } });
    expect(await exec('source s.script a -b; echo $greeting')).toBe('é a -b\né a\n');
  });

  test('a syntax error names the script', async () => {
    const { run } = startShell({ files: { s: 'echo a\necho {  b' } });
    expect((await run('source s')).stdout).toMatch(/^Error executing command: s: Syntax error at line 2, column 6/);
  });

  test('init scripts run in order, past a statement that fails', async () => {
    const files = { 'etc/scripts/b.script': 'x = ${x}b', 'etc/scripts/a.script': '$.context getBundle 0\nx = a' };
    expect(await startShell({ files }).run('echo $x')).toEqual({
      status: 0,
      stdout: 'ab\n',
      stderr: expect.stringMatching(/^Error in .*a\.script: Java method calls/),
    });
  });

  test('karaf.exec.init.script replaces them for remote command lines', async () => {
    const shell = startShell({ files: { 'etc/e': 'x = exec' }, properties: { 'karaf.exec.init.script': 'e' } });
    expect(await shell.exec('echo $x $la')).toBe('exec \n');
    expect(await shell.exec(undefined, { input: 'echo $x$la' })).toBe('{ bundle:list -t 0 $args }\n');
  });

  test('the rest of a block with a syntax error does not run', async () => {
    const { status, stdout } = await startShell().run(undefined, { input: 'if { false } {\n a &\n echo ran\n}\n' });
    expect({ status, stdout }).toEqual({ status: 1, stdout: expect.stringMatching(/^.*Syntax error at line 2.*\n$/) });
  });

  test('input without a terminal runs line by line, and a failure shows in the status', async () => {
    const input = 'a = 1\r\nif { true } {\n echo $a\n}\nfail\necho last';
    expect(await startShell({ commands }).run(undefined, { input })).toEqual({
      status: 1,
      stdout: '1\nError executing command: boom\nlast\n',
      stderr: '',
    });
  });
});
