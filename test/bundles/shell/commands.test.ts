import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError } from 'cruet';
import { describe, expect, test } from 'vitest';
import { validateCommand } from '../../../bundles/shell/commands/declaration.ts';
import { startShell } from './harness.ts';

const copy = {
  name: 'copy',
  description: 'Copies things',
  details: 'More about it.',
  arguments: { from: { required: true, description: 'Where from' }, to: { description: 'Where to' } },
  options: {
    port: { type: 'integer', flags: ['-p', '--port'], default: 22, description: 'The port' },
    quiet: { type: 'boolean', flags: ['-q'], description: 'Says less' },
    level: { choices: ['INFO', 'WARN'], many: true, description: 'Levels' },
  },
  run: ({ args, options }) => JSON.stringify({ ...args, ...options }),
};

describe('arguments', () => {
  test.each([
    ['copy a', { from: 'a', port: 22, quiet: false, level: [] }],
    ['copy -p 1 a -q b --port=2', { from: 'a', to: 'b', port: 2, quiet: true }],
    ['copy --level warn a --level=Info -q=false', { level: ['WARN', 'INFO'], quiet: false }],
    ['copy -p -1 -5 -', { port: -1, from: '-5', to: '-' }],
    ['copy -- -q --help', { from: '-q', to: '--help', quiet: false }],
  ])('%s', async (line, expected) => {
    expect(JSON.parse(await startShell({ commands: [copy] }).exec(line))).toMatchObject(expected);
  });

  test.each([
    ['copy a -x', 'undefined option -x'],
    ['copy a -qp 1', 'undefined option -qp'],
    ['copy a --json', 'undefined option --json'],
    ['copy a -p', 'missing value for option -p'],
    ['copy a b c', 'too many arguments specified'],
    ['copy', 'argument from is required'],
    ['copy a -p 1.5', 'option -p must be a whole number, not "1.5"'],
    ['copy a --level x', 'option --level must be one of INFO, WARN, not "x"'],
  ])('%s is refused', async (line, problem) => {
    expect(await startShell({ commands: [copy] }).run(line)).toEqual({
      status: 1,
      stdout: `Error executing command test:copy: ${problem}\n`,
      stderr: '',
    });
  });

  test('options end where a verbatim argument begins', async () => {
    const remote = { ...copy, arguments: { host: {}, command: { many: true, verbatim: true } } };
    const output = await startShell({ commands: [remote] }).exec('copy h -q list -p 1 --help');
    expect(JSON.parse(output)).toMatchObject({ quiet: true, port: 22, command: ['list', '-p', '1', '--help'] });
  });

  test('--help counts in any position, and help shows the same page', async () => {
    const { exec } = startShell({ commands: [copy] });
    const page = await exec('copy -x a b c --help');
    expect(page).toBe(`DESCRIPTION
        test:copy

\tCopies things

SYNTAX
        test:copy [options] from [to]

ARGUMENTS
        from
                Where from
                (required)
        to
                Where to

OPTIONS
        -p, --port
                The port
                (defaults to 22)
        -q
                Says less
        --level
                Levels
                (one of INFO, WARN)
                (multi-valued)
        --help
                Shows this page

DETAILS
        More about it.
`);
    expect(await exec('man test:copy')).toBe(page);
  });

  test('help --json declares each command that the user may run', async () => {
    const { exec } = startShell({ commands: [{ ...copy, role: undefined }] });
    const find = async (user) => JSON.parse(await exec('help --json', { user })).find(({ name }) => name === 'copy');
    expect(await find('viewer')).toBeUndefined();
    expect(await find('manager')).toMatchObject({
      command: 'test:copy',
      role: 'manager',
      readOnly: false,
      arguments: [{ name: 'from', required: true }, { name: 'to' }],
      options: [{ flags: ['-p', '--port'], type: 'integer', default: 22 }, {}, { choices: ['INFO', 'WARN'] }],
    });
  });
});

describe('results', () => {
  const rows = [
    { id: 1, name: '日本語 and a rather long name', hidden: true },
    { id: 20, name: 'a\x1b[2J\nb' },
  ];
  const columns = [
    { key: 'id', title: 'ID', align: 'right' },
    { key: 'name', title: 'Name', shrink: true },
  ];
  const list = { scope: 'bundle', name: 'list', listing: true, options: { t: { flags: ['-t'] } } };
  const commands = [{ ...list, run: () => ({ heading: 'TOP', columns, rows }) }];

  test('a table, without format, and as JSON through an alias', async () => {
    const { exec } = startShell({ commands });
    expect(await exec('list')).toBe(
      `TOP\nID │ Name\n───┼${'─'.repeat(30)}\n 1 │ 日本語 and a rather long name\n20 │ a\\u001b[2J\\nb\n`,
    );
    expect(await exec('list --no-format')).toBe('TOP\n 1\t日本語 and a rather long name\n20\ta\\u001b[2J\\nb\n');
    expect(JSON.parse(await exec('la --json'))).toEqual(rows);
  });

  test('a table fits a terminal, but not a pipe or an unknown width; lines end with CRLF', async () => {
    const { exec } = startShell({ commands });
    const terminal = (width) => ({ terminal: { type: 'xterm', size: () => ({ columns: width, rows: 0 }) } });
    expect(await exec('list', terminal(20))).toContain('\r\n 1 │ 日本語 and a r…\r\n');
    expect(await exec('list', terminal(0))).toContain('long name\r\n');
    expect(await exec('list | cat', terminal(20))).toContain('long name\r\n');
  });

  test.each([
    [0, '0\n'],
    ['ends\n', 'ends\n'],
    [null, ''],
    [['a', 1], 'a\n1\n'],
    [{ a: { b: 1n } }, '{ a: { b: 1n } }\n'],
    [[{ a: 1 }, { b: 2 }], 'a │ b\n──┼──\n1 │ \n  │ 2\n'],
    [{ text: 'report', json: 1 }, 'report\n'],
  ])('prints %o', async (result, expected) => {
    expect(await startShell({ commands: [{ name: 'give', run: async () => result }] }).exec('give')).toBe(expected);
  });

  test('only an unexpected error is logged, with its stack', async () => {
    const bug = new TypeError('a bug');
    const { run, logged } = startShell({
      commands: [
        { name: 'bug', run: () => Promise.reject(bug) },
        { name: 'known', run: () => Promise.reject(new CruetError('CODE', 'known')) },
      ],
    });
    expect((await run('known || bug')).stdout).toBe('Error executing command: known\nError executing command: a bug\n');
    expect(logged).toEqual([{ message: 'The command test:bug failed: a bug', detail: bug }]);
    expect((await run('stack-traces-print; bug')).stderr).toContain('commands.test.ts');
  });

  test('a mistyped name gets suggestions on stderr, of what the user may run', async () => {
    const { run } = startShell({ commands: [...commands, { name: 'lust', role: 'admin', run() {} }] });
    expect(await run('bundle:lsit')).toEqual({
      status: 1,
      stdout: 'Command not found: bundle:lsit\n',
      stderr: 'Did you mean bundle:list?\n',
    });
    expect((await run('last', { user: 'viewer' })).stderr).toBe('Did you mean bundle:list?\n');
    expect((await run('fg')).stderr).toContain('Background jobs are not supported');
  });
});

describe('access', () => {
  function guarded() {
    const runs = [];
    const stop = {
      name: 'stop',
      role: 'manager',
      arguments: { id: { type: 'integer' } },
      options: { force: { type: 'boolean', flags: ['--force', '-f'] } },
      run: ({ args }) => void runs.push(args.id),
    };
    return { runs, ...startShell({ commands: [stop], files: { s: 'stop -f 1' } }) };
  }

  test.each([
    'stop -f 1',
    'stop +01 --force=TRUE',
    'a = { stop $args }; a 1 --force',
    'o = -f; { test:stop $o 1 }',
    'echo | stop -f 1 | cat',
    'echo $(*:stop -f 1)',
    'watch stop -f 1',
    'watch { stop -f 1 }',
    'eval "stop -f 1"',
    'each [1] { stop -f $it }',
    '\\#v = { stop -f 1 }; echo $v',
  ])('%s is no way round', async (line) => {
    const { run, runs, audited } = guarded();
    expect(await run(line, { user: 'manager' })).toMatchObject({
      status: 1,
      stdout: 'Error executing command: Insufficient credentials.\n',
    });
    expect(runs).toEqual([]);
    expect(audited).toEqual([['refusal', 'test:stop -f 1']]);
  });

  test.each(['stop 1', 'stop --help', 'help stop', 'type stop', 'test', 'source s', 'exec true'])(
    '%s is not found by a viewer',
    async (line) => {
      expect((await guarded().run(line, { user: 'viewer' })).stdout).toMatch(/^Command not found: \w+\n$/);
    },
  );

  test.each([
    ...['cat', 'grep a', 'head', 'tail', 'tail -f', 'sort', 'wc', 'less', 'tac', 'shell:ls', 'cd', 'cat <'].map(
      (command) => `${command} s`,
    ),
    ...['echo a > x', 'echo a 2>> data/log/karaf.log', 'cat data/log/../../s', 'cat data/log/link', 'cat missing'],
    "alias -p 'a = { echo }'",
  ])('%s needs admin', async (line) => {
    const { base, run, audited } = guarded();
    symlinkSync(join(base, 's'), join(base, 'data/log/link'));
    expect(await run(line, { user: 'manager' })).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(
        /^Error executing command: Insufficient credentials\. .* needs the admin role\.\n$/,
      ),
    });
    expect(audited.map(([type]) => type)).toEqual(['refusal']);
  });

  test('a viewer reads the log, and only harmless properties', async () => {
    const { exec } = startShell({ properties: { 'karaf.name': 'n', 'db.key': 'k', 'karaf.shutdown.command': 'k' } });
    const line =
      'cat data/log/karaf.log; echo ${karaf.name} ${db.key}$PATH %(db.key) ${karaf.shutdown.command}; set db';
    expect(await exec(line, { user: 'viewer' })).toBe('logged\nn   \n');
    expect(await exec(line)).toBe('logged\nn k k k\ndb.key = k\n');
  });

  test('a user who is removed loses access in the middle of a line', async () => {
    const shell = startShell({ commands: [{ name: 'remove', run: () => void delete shell.users.admin }] });
    expect((await shell.run('remove; echo a')).stdout).toContain('The login of admin is no longer valid');
  });

  test('a command that runs on ends when its user loses a role, who can still log out', async () => {
    const { shell, connect, users, exec } = startShell();
    const client = connect();
    const ended = shell.execute(client.channel, 'tail -f etc/shell.init.script');
    await expect.poll(client.stdout).not.toBe('');
    users.admin = ['viewer'];
    expect(await ended).toBe(1);
    expect(client.stdout()).toMatch(/Insufficient credentials\. A role was taken away meanwhile\.\n$/);
    expect(await exec('logout', { user: 'gone' })).toBe('');
  });

  test('without the security service, waits for it, then lets in only admins and the local console', async () => {
    const { hub, run, exec, logged } = guarded();
    const { security } = hub;
    Object.assign(hub, { security: undefined, securityLostAt: performance.now() });
    const waiting = exec('echo a', { user: 'viewer' });
    await sleep(20);
    hub.security = security;
    hub.changed.notify();
    expect(await waiting).toBe('a\n');

    Object.assign(hub, { security: undefined, securityLostAt: -Infinity });
    expect((await run('echo a', { user: 'manager' })).stdout).toContain('The security bundle is not running');
    await exec('stop -f 1');
    expect(logged.at(-1).message).toContain('change by admin from 127.0.0.1:1: test:stop -f 1');
    const identity = { user: 'karaf', origin: 'local', roles: ['viewer'] };
    expect((await run('echo a; stop 1', { identity })).stdout).toBe('a\nCommand not found: stop\n');
  });

  test('changes are audited with their secrets masked, also in a line that is passed on', async () => {
    const { run, audited, logged } = startShell({
      commands: [
        {
          name: 'put',
          role: 'manager',
          arguments: { key: {}, value: { secret: async ({ args }) => args.key === 'pin' } },
          run: ({ args }) => (args.value === 'bad' ? Promise.reject(new Error('cannot use bad')) : undefined),
        },
        { name: 'remote', role: 'admin', arguments: { line: { many: true, verbatim: true } }, run() {} },
        { name: 'ask', role: 'manager', run: ({ requireRole }) => requireRole('admin', 'This') },
      ],
    });
    await run('echo; put a "b c"; put pin 1234; put a http://u:pw@h/; remote "put pin 1"; put pin bad');
    await run('ask', { user: 'manager' });
    expect(audited).toEqual([
      ['change', "test:put a 'b c'"],
      ['change', 'test:put pin ***'],
      ['change', 'test:put a http://***@h/'],
      ['change', 'test:remote ***'],
      ['change', 'test:put pin ***', 'cannot use ***'],
      ['refusal', 'test:ask', 'Insufficient credentials. This needs the admin role.'],
    ]);
    expect(logged[0].message + logged[0].detail.stack).not.toContain('use bad');
  });

  test('a change that never returns is audited too', async () => {
    const { run, audited } = startShell({
      commands: [{ name: 'hang', role: 'admin', run: () => new Promise(() => {}) }],
    });
    void run('hang');
    await expect.poll(() => audited).toEqual([['change', 'test:hang']]);
  });
});

test.each([
  [null, 'not an object'],
  [{ name: 'a', run() {} }, 'its scope must be a word'],
  [{ scope: 'a', name: 'b c', run() {} }, 'its name must be a word'],
  [{ scope: 'a', name: 'b' }, 'a:b has no run function'],
  [{ scope: 'a', name: 'b', run() {}, arguments: ['x'] }, 'as an object, by name'],
  [{ scope: 'a', name: 'b', run() {}, options: { x: { flags: '-x' } } }, 'needs flags'],
  [{ scope: 'a', name: 'b', run() {}, options: { x: { type: 'int' } } }, 'a type other than'],
])('the malformed command %j is explained', (command, problem) => {
  expect(() => validateCommand(command)).toThrow(problem);
});
