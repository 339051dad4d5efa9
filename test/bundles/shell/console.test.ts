import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { releaseHub } from '../../../bundles/shell/hub.ts';
import { startShell } from './harness.ts';

const P = 'admin@root()>';
const [UP, DOWN, RIGHT, LEFT] = ['A', 'B', 'C', 'D'].map((letter) => `\x1b[${letter}`);
const ctrl = (letter) => String.fromCharCode(letter.toUpperCase().charCodeAt(0) - 64);
const alt = (key) => `\x1b${key}`;
const paste = (text) => `\x1b[200~${text}\x1b[201~`;

describe('editing', () => {
  test.each([
    ['text that arrives at once in the middle', `az${LEFT}1234`, 'a1234z'],
    ['home and end', `b${ctrl('a')}a${ctrl('e')}c\x1b[H<\x1bOF>`, '<abc>'],
    ['delete', `abc${LEFT}${LEFT}${LEFT}\x1b[3~${RIGHT}${ctrl('d')}`, 'b'],
    ['backspace over a joined emoji and an accent', 'a👩‍👩‍👧e\u0301\x7f\b', 'a'],
    ['word moves', `a:bb cc${alt('b')}\x1b[1;5D1${alt('f')}2`, 'a:1bb2 cc'],
    ['word cuts', `a b:c d:e${alt('\x7f')}1 x:y${ctrl('w')}${ctrl('a')}${alt('d')}`, ' b:c d:1'],
    ['cuts that add up, put back', `a b c${ctrl('w')}${ctrl('w')}${ctrl('a')}${ctrl('y')}-`, 'b c-a'],
    ['cuts to either end', `abcd${LEFT}${ctrl('k')}${LEFT}${ctrl('u')}`, 'c'],
    ['transposing', `ba${ctrl('t')}`, 'ab'],
    ['changes of case', `aa bB CC${ctrl('a')}${alt('u')}${alt('c')}${alt('l')}`, 'AA Bb cc'],
    ['undo', `one two${ctrl('w')}x${ctrl('_')}${ctrl('_')}`, 'one two'],
    ['keys that mean nothing', `a${ctrl('z')}\x1b[15~\x1b[?1;2c\0b`, 'ab'],
    ['control characters in a paste', paste('a\x1b[2J\x04\x7fb'), 'ab'],
  ])('%s', async (_name, keys, line) => {
    const console = await startShell().open();
    await console.expect(keys, `${P} ${line}`);
  });

  test('bytes may arrive one by one', async () => {
    const console = await startShell().open();
    for (const byte of Buffer.from(`echo 日本${LEFT}é`)) {
      console.type(Buffer.of(byte));
      await new Promise((resolve) => setImmediate(resolve));
    }
    await console.expect('\r', `\n日é本\n${P}`);
  });

  test('the banner is ours, and a typed assignment shows its value', async () => {
    const console = await startShell().open();
    expect(console.screen()).toContain('Cruet 1.2.3');
    await console.expect('a = 1\r\necho -n b\r\n', `${P} a = 1\n1\n${P} echo -n b\nb\n${P}`);
  });

  test('a paste runs only on Enter', async () => {
    const console = await startShell().open();
    await console.expect(paste('echo a\r\necho\tb'), `${P} echo a\n> echo b`);
    await console.expect('\r', `> echo b\na\nb\n${P}`);
  });

  test('an open bracket continues on the next line, and the lines above stay editable', async () => {
    const console = await startShell().open();
    await console.expect('each [a] {\recho $it\r', `${P} each [a] {\n> echo $it\n>`);
    await console.expect(`}${UP}${ctrl('e')}!\r`, `> echo $it!\n> }\na!\n${P}`);
  });

  test('the screen shows what is in the line, whatever the keys', async () => {
    const { open } = startShell();
    const keys = fc.array(fc.constantFrom('a', 'bcdefgh', '日本', LEFT, RIGHT, '\x7f', ctrl('a'), ctrl('k')), {
      minLength: 10,
      maxLength: 25,
    });
    const check = async (pressed) => {
      const console = await open({ columns: 17, rows: 40 });
      console.type(ctrl('l'));
      let [before, after] = ['', ''];
      for (const key of pressed) {
        if (key === LEFT) [before, after] = [before.slice(0, -1), before.slice(-1) + after];
        else if (key === RIGHT) [before, after] = [before + after.slice(0, 1), after.slice(1)];
        else if (key === '\x7f') before = before.slice(0, -1);
        else if (key === ctrl('a')) [before, after] = ['', before + after];
        else if (key === ctrl('k')) after = '';
        else before += key;
        console.type(key);
        await expect.poll(() => console.screen().replace(/\s/g, ''), { interval: 1 }).toBe(P + before + after);
      }
    };
    await fc.assert(fc.asyncProperty(keys, check), { seed: 7, numRuns: 20 });
  });

  test('the cursor follows wide characters over the edge', async () => {
    const console = await startShell().open({ columns: 17 });
    await console.expect(`${ctrl('l')}日本語${LEFT}`, `${P} 日\n本語`);
    await expect.poll(console.cursor).toEqual({ row: 1, column: 2 });
  });

  test('a line taller than the screen scrolls with the cursor', async () => {
    const console = await startShell().open({ columns: 20, rows: 4 });
    await console.expect(`cho ${'x'.repeat(200)}z`, 'xz');
    console.type(`${ctrl('a')}e`);
    await expect.poll(console.screen).toBe(`${P} echo x${`\n${'x'.repeat(20)}`.repeat(3)}`);
    await console.expect(`${ctrl('e')} | wc -c\r`, `\n202\n${P}`);
  });

  test('an overlong line is discarded whole', async () => {
    const console = await startShell().open();
    await console.expect(`echo ${paste('x'.repeat(70_000))}\r`, `ded\n${P}`);
    expect(console.screen().replaceAll('\n', '')).toContain('longer than 65536 characters');
  });

  test('a dumb terminal gets no escape sequences', async () => {
    const console = await startShell().open({ type: 'dumb' });
    await console.expect('echo abX', `${P} echo abX`);
    await console.expect('\x7f', `${P} echo ab`);
    await console.expect('c | grep b; nothing-at-all\r', `abc\nCommand not found: nothing-at-all\n${P}`);
    expect(console.sent()).not.toContain('\x1b');
  });

  test('the prompt follows the subshell, the branding and PROMPT', async () => {
    const files = { 'etc/branding.properties': 'welcome = Hello\\n\nprompt = ${USER}[${SUBSHELL}]$ ' };
    const console = await startShell({ files }).open({ prompt: 'Hello\n\nadmin[]$' });
    await console.expect('shell\r', 'admin[shell]$');
    await console.expect("PROMPT = '${?}>'\rthrow a\r", 'a\n1>');
    await console.expect('\\#PROMPT = { throw a }\r', '}\n>');
  });
});

describe('a running command', () => {
  const commands = [
    { name: 'hang', run: ({ print }) => print('hanging').then(() => new Promise(() => {})) },
    { name: 'login', run: async ({ ask }) => `${await ask('User: ')}/${await ask('Password: ', { hidden: true })}` },
    {
      name: 'raw',
      run: ({ withTerminal }) =>
        withTerminal(async ({ input, write }) => {
          const keys = input[Symbol.asyncIterator]();
          await write('lent');
          const { value } = await keys.next();
          void keys.next();
          return ` got ${value[0]}`;
        }),
    },
  ];

  test('Ctrl-C gives the prompt back at once, and loses no key after it', async () => {
    const console = await startShell({ commands }).open();
    await console.expect('hang; echo never\r', 'hanging');
    await console.expect('\x03echo $?\r', `hanging\n^C\n${P} echo $?\n130\n${P}`);
    await console.expect('hang\r\x03echo ok\r', `^C\n${P} echo ok\nok\n${P}`);
    await console.expect('echo a\rdropped\x03', `\na\n${P} dropped^C\n${P}`);
  });

  test('can ask, also in secret, and be cancelled meanwhile', async () => {
    const console = await startShell({ commands }).open();
    await console.expect('login\rme\rpw\r', `User: me\nPassword:\nme/pw\n${P}`);
    await console.expect('login\r', 'User:');
    await console.expect('\x03', `User: ^C\n${P}`);
    await console.expect('sort\rb\ra\r\x04', `sort\nb\na\n\na\nb\n${P}`);
  });

  test('gets Ctrl-C as a key while it has the terminal, and no keys afterwards', async () => {
    const console = await startShell({ commands }).open();
    await console.expect('raw\r', 'lent');
    await console.expect('\x03', `lent got 3\n${P}`);
    await console.expect('echo a\r', `\na\n${P}`);
  });

  test('less pages, searches, and gives the screen back', async () => {
    const lines = Array.from({ length: 50 }, (_, index) => `line ${index + 1}\n`).join('');
    const console = await startShell({ files: { lines } }).open({ rows: 4 });
    const status = '\nSpace goes on, / searches, q quits';
    await console.expect('cat lines | less\r', `line 1\nline 2\nline 3${status}`);
    await console.expect(' jj', `line 8${status}`);
    await console.expect('/e 2.\rn', `line 21\nline 22\nline 23${status}`);
    await console.expect('G', 'line 50\n(END) q quits');
    await console.expect('q', `${P} cat lines | less\n${P}`);
    await console.expect('while { true } { echo y } | less\r', `y${status}`);
    await console.expect('\x03', `| less\n${P}`);
    await console.expect('echo short | more\r', `\nshort\n${P}`);
  });

  test('less lets timers run while it wraps one very long line', async () => {
    const console = await startShell({ files: { wide: '日'.repeat(1_000_000) } }).open({ rows: 4 });
    const started = process.cpuUsage();
    let last = started;
    let longest = 0;
    const timer = setInterval(() => {
      longest = Math.max(longest, process.cpuUsage(last).user);
      last = process.cpuUsage();
    });
    console.type('less wide\r');
    await expect.poll(console.screen, { timeout: 50_000 }).toContain('q quits');
    clearInterval(timer);
    expect(longest).toBeLessThan(process.cpuUsage(started).user / 2);
  });

  test('watch redraws until Ctrl-C', async () => {
    const console = await startShell().open();
    console.type('n = 0; watch -n 0.1 { n = %(n + 1); echo round $n }\r');
    await expect.poll(console.screen).toMatch(/^round ([2-9]|\d\d+)$/);
    await console.expect('\x03', `^C\n${P}`);
  });
});

describe('ending', () => {
  test.each(['\x04', 'logout\r', 'throw a\rshell:logout; throw b\r'])('%j logs out', async (keys) => {
    const console = await startShell().open();
    console.type(keys);
    expect(await console.ended).toBe(0);
  });

  test('exit and Ctrl-C do not, nor the others when turned off', async () => {
    const { hub, open } = startShell();
    hub.settings = { ...hub.settings, disableLogout: true, disableEofExit: true };
    const console = await open();
    await console.expect('exit\r\x03\x04logout\recho here\r', `\nhere\n${P}`);
    expect(console.scrollback()).toMatch(/no subshell.*disableEofExit.*disableLogout/s);
  });

  test('a stop of the shell ends every session, without waiting for the command that stops it', async () => {
    const stop = { name: 'stop', run: () => releaseHub(shell.hub).then(() => 'stopped') };
    const shell = startShell({ commands: [stop] });
    const idle = await shell.open();
    const endless = shell.run('sleep 100');
    expect(await shell.run('sleep 0.05; stop')).toMatchObject({ status: 0, stdout: 'stopped\n' });
    expect([await idle.ended, (await endless).status]).toEqual([0, 130]);
    expect(idle.screen()).toContain('The shell bundle has stopped');
  });
});

describe('history', () => {
  const commands = [
    { name: 'user-add', arguments: { user: {}, password: { secret: true } }, run() {} },
    { name: 'put', arguments: { key: {}, value: { secret: async ({ args }) => args.key === 'pin' } }, run() {} },
  ];
  const fileOf = (base) => join(base, 'data/shell/history', readdirSync(join(base, 'data/shell/history'))[0]);

  test('Up searches by what is typed, Ctrl-R by any part, and Alt-. takes the last word', async () => {
    const console = await startShell().open();
    await console.expect('echo one\rx = 1\recho two\r', `two\n${P}`);
    await console.expect(`e${UP}${UP}`, `${P} echo one`);
    await console.expect(`${DOWN}${DOWN}`, `${P} e`);
    await console.expect(`${ctrl('u')}${ctrl('r')}cho`, "(reverse-i-search)`cho': echo two");
    await console.expect(`${ctrl('r')}z`, "(failed reverse-i-search)`choz': echo one");
    await console.expect(`${ctrl('g')}a ${alt('.')}${alt('.')}`, `${P} a 1`);
    await console.expect(`${ctrl('u')}${ctrl('r')}one${ctrl('e')}!\r`, `${P} echo one!\none!\n${P}`);
  });

  test('is kept for each user, in a file for the owner only', async () => {
    const { base, open, exec, users } = startShell();
    users['../x'] = ['viewer'];
    const console = await open({ user: '../x' });
    await console.expect('echo "a\rb"\r echo unlisted\r', 'unlisted\n../x@root()>');
    expect(await exec('history', { user: '../x' })).toBe('    1  echo "a\nb"\n');
    expect(await exec('history')).toBe('');
    expect(statSync(fileOf(base)).mode & 0o777).toBe(0o600);
    await exec('history -c', { user: '../x' });
    expect(readFileSync(fileOf(base), 'utf8')).toBe('{"version":1}\n');
  });

  test('is not written anew by each console that opened while it was empty', async () => {
    const shell = startShell();
    const [first, second] = [await shell.open(), await shell.open()];
    await first.expect('echo one\r', `one\n${P}`);
    const { ino } = statSync(fileOf(shell.base));
    await second.expect('echo two\r', `two\n${P}`);
    expect(statSync(fileOf(shell.base)).ino).toBe(ino);
  });

  test('leaves out secrets, however they are typed', async () => {
    const { base, open, exec } = startShell({ commands });
    const console = await open();
    const kept = ['add = { user-add $args }', 'put a b', 'put --oops a b', 'user-add --help'];
    const secret = [
      ...[
        'user-add me S',
        'put pin S',
        'add me S',
        'p = { put pin $1 }',
        'p S',
        'each [S] { put pin $it }',
        'c = put; $c pin S',
      ],
      ...['user-add me S )', 'user-ad me S', 'put --oops x pin S', 'throw a; put pin S', 'eval "throw a; put pin S"'],
      ...['later = { put pin S }', 'password = S', 'accessKey=S', 'echo https://me:S@host/'],
    ];
    await console.expect(`${[...kept, ...secret].join('\r')}\r echo done\r`, `\ndone\n${P}`);
    expect(JSON.parse(await exec('history --json')).map(({ line }) => line)).toEqual(kept);
    const stored = () =>
      readdirSync(base, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'))
        .join('\n');
    await expect.poll(stored).toContain(kept.at(-1));
    expect(stored()).not.toMatch(/\bS\b/);
  });

  test('stays within its size, gets over a torn line, and leaves a newer format alone', async () => {
    const { base, open } = startShell({ properties: { 'karaf.shell.history.maxSize': '2' } });
    await (await open()).expect('1\r2\r3\r4\r5\r6\r7\r', `\n7\n${P}`);
    expect(readFileSync(fileOf(base), 'utf8')).toBe('{"version":1}\n"5"\n"6"\n"7"\n');
    writeFileSync(fileOf(base), '{"version":1}\n"a"\n"to');
    await (await open()).expect('8\r', `\n8\n${P}`);
    expect(readFileSync(fileOf(base), 'utf8')).toBe('{"version":1}\n"a"\n"8"\n');

    writeFileSync(fileOf(base), '{"version":2}\n');
    const console = await open({ columns: 200 });
    await console.expect(`9\r${UP}`, `\n9\n${P} 9`);
    expect(console.screen()).toContain('is from a newer release');
    expect(readFileSync(fileOf(base), 'utf8')).toBe('{"version":2}\n');
  });
});

describe('completion', () => {
  const commands = [
    { scope: 'bundle', name: 'list', listing: true, options: { t: { flags: ['-t'] } }, run() {} },
    { scope: 'bundle', name: 'stop', role: 'manager', arguments: { id: { complete: () => ['hidden'] } }, run() {} },
    {
      scope: 'config',
      name: 'get',
      arguments: { key: { complete: async ({ options }) => [`${options.pid} key`] } },
      options: { pid: { flags: ['-p'], complete: () => ['org.a', 'org.b'] }, level: { choices: ['WARN'] } },
      run() {},
    },
    { name: 'broken', arguments: { any: { complete: () => Promise.reject(new Error('no')) } }, run() {} },
  ];
  const shell = () => startShell({ commands, files: { 'my dir/file': '' } });

  test.each([
    ['bundle:l\t', 'bundle:list '],
    ['echo a | gre\t', 'echo a | grep '],
    ['if { x = (bro\t', 'if { x = (broken '],
    ['la --j\t', 'la --json '],
    ['config:get -p \t', 'config:get -p org.'],
    ['config:get -p org.a \t', 'config:get -p org.a org.a\\ key '],
    ['config:get -p x "x\t', 'config:get -p x "x key" '],
    ['config:get --level=w\t', 'config:get --level=WARN '],
    ['config:get --level Wa\t', 'config:get --level WARN '],
    ['config:get -p ORG.A\t', 'config:get -p org.a '],
    ['cat my\t\t', 'cat my\\ dir/file '],
    ['echo >e\t', 'echo >etc/'],
    ['echo ${karaf.b\t', 'echo ${karaf.base}'],
    ['help config:\t', 'help config:get '],
    ['watch -n 1 bundle:stop \t', 'watch -n 1 bundle:stop hidden '],
    ['broken \t', 'broken '],
  ])('%j', async (keys, line) => {
    await (await shell().open()).expect(`${keys}.`, `${P} ${line}.`);
  });

  test('lists the choices, of only what the user may run or see', async () => {
    await (await shell().open()).expect('bundle:\t', `\nbundle:list  bundle:stop\n${P} bundle:`);
    const viewer = await shell().open({ user: 'viewer' });
    await viewer.expect('bundle:\t; bundle:stop \t; cat my\t; hal\t.', 'bundle:list ; bundle:stop ; cat my; hal.');
  });

  test.each([
    ['GLOBAL', 'config:get', 'get', 'bundle:list'],
    ['FIRST', 'config:get', 'get', 'bundle:list'],
    ['SUBSHELL', 'config', 'get', 'bundle:l'],
  ])('in mode %s', async (mode, atTop, own, foreign) => {
    const { hub, open } = shell();
    hub.settings = { ...hub.settings, completionMode: mode };
    const console = await open();
    await console.expect('conf\t', `${P} ${atTop}`);
    await console.expect(`${ctrl('u')}config\rge\t`, `(config)> ${own}`);
    await console.expect(`${ctrl('u')}bundle:l\t`, `(config)> ${foreign}`);
    console.type(`${ctrl('u')}${ctrl('l')}\t`);
    await expect.poll(console.screen).toMatch(mode === 'GLOBAL' ? /shell:grep/ : /^.*\nexit +get\n.*$/);
  });
});
