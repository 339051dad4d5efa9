import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { prepareContainer, startContainer } from '../support/container.ts';
import { HOME, lacks, run } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

const AUDIT_LOG = 'data/security/audit.log';
const PROMPT = /^karaf@root\(\)>$(?!\n)/m;

const commandsOfAUser = `
import { Command } from 'cruet/shell';
export function start(context) {
  context.provide(Command, { name: 'noScope', run: () => 'never' });
  context.provide(Command, { scope: 'mine', name: 'hang', run: ({ print }) => print('hanging').then(() => new Promise(() => {})) });
  context.provide(Command, { scope: 'mine', name: 'bug', run: () => null.length });
  context.provide(Command, { scope: 'mine', name: 'who', run: () => 'first' });
  context.provide(Command, { scope: 'mine', name: 'who', run: () => 'ranked' }, { 'service.ranking': 1 });
}`;

const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(join(HOME, 'docs/console.md'), 'utf8'));

const container = await sharedContainer({ files: { 'deploy/mine.js': commandsOfAUser, 'deploy/shop.ts': example } });

async function logIn(target = container, { user = 'karaf', ...size } = {}) {
  const terminal = startTmux('ssh', target.sshArgs({ user }), size);
  await terminal.waitFor(`${user}@root()>`);
  return terminal;
}

/** Runs a line on a cleared screen, and gives the screen once the prompt is back. */
async function answer(terminal, line) {
  terminal.press('C-l');
  await expect.poll(() => terminal.screen()).toMatch(/^\S+>$/);
  terminal.enter(line);
  return terminal.waitFor(/\n\w+@root\(\w*\)>$/);
}

describe('a remote command line', () => {
  test('fails as automation expects', async () => {
    expect(await container.ssh('no-such-command')).toMatchObject({
      status: 1,
      stdout: 'Command not found: no-such-command\n',
    });
    expect(await container.ssh('bundle:list -x')).toMatchObject({
      status: 1,
      stdout: 'Error executing command bundle:list: undefined option -x\n',
    });
  });

  test('ends lines with CRLF only on a terminal, and clips nothing at width 0', async () => {
    const plain = await container.exec('la -u');
    expect(plain).not.toMatch(/[\r\x1b]/);
    expect(await container.exec('la -u', { flags: ['-tt'] })).toBe(plain.replaceAll('\n', '\r\n'));
  });

  test('has the standard aliases, which take further arguments', async () => {
    expect((await container.json('la')).map(({ name }) => name)).toContain('shell');
    expect(await container.json('cl org.apache.karaf.shell')).toHaveLength(1);
    expect(await container.exec('ls -n; log:list; ld -n 1; lde; list | grep START')).toMatch(
      /cruet\.shell\.Shell.*ROOT.*START LEVEL 100/s,
    );
  });

  test('reads its input, and is not cancelled by the end of it', async () => {
    expect(await container.exec('sleep 0.2; sort | tac sorted; cat sorted', { input: 'b\na\n' })).toBe('a\nb\n');
    const script = await run('ssh', container.sshArgs({ flags: ['-T'] }), { input: 'sleep 0.2\necho a\n' });
    expect(script).toEqual({ status: 0, stdout: 'a\n', stderr: '' });
  });

  test("runs a user's commands for managers, and logs those that are malformed or have a bug", async () => {
    expect(await container.exec('mine:who', { user: 'manager' })).toBe('ranked\n');
    expect((await container.ssh('mine:who', { user: 'viewer' })).stdout).toBe('Command not found: mine:who\n');
    expect((await container.ssh('mine:bug')).stdout).toMatch(/^Error executing command: Cannot read properties/);
    await expect.poll(() => container.log()).toMatch(/The command mine:bug failed.*mine\.js:6/s);
    expect(container.log()).toContain('A command of bundle mine is left out: its scope must be a word');
  });

  test("runs the manual's example command", async () => {
    expect(await container.exec('shop:stock', { user: 'viewer' })).toBe(
      'Item   │ Count\n───────┼──────\nPepper │     3\n',
    );
    expect(await container.json('shop:stock -n 4')).toEqual([]);
  });

  test('follows changes to the settings and to the init script', async () => {
    await container.exec('config:property-set -p org.apache.karaf.shell completionMode first');
    container.write({ 'etc/scripts/mine.script': 'mode = { shell:completion }' });
    expect(await container.exec('mode')).toBe('FIRST\n');
    expect((await container.ssh('config:property-set -p org.apache.karaf.shell completionMode odd')).status).toBe(1);
  });
});

describe.skipIf(lacks('tmux'))('a console through OpenSSH', () => {
  test('greets, completes, and logs out on Ctrl-D', async () => {
    const terminal = await logIn();
    expect(terminal.screen()).toMatch(/Cruet \d+\.\d+/);
    terminal.type('bundle:statu\tssh-se\t\r');
    await terminal.waitFor('> bundle:status ssh-server\nActive\n');
    terminal.type('config:property-get -p org.apache.karaf.she\t sshP\t\r');
    await terminal.waitFor(`\n${container.port}\n`);
    terminal.press('C-d');
    await expect.poll(() => terminal.status()).toBe(0);
  });

  test('follows a resize from 200 to 60 columns in the middle of a long line', async () => {
    const terminal = await logIn(container, { columns: 200 });
    const words = 'abcdefghi '.repeat(12);
    terminal.press('C-l');
    terminal.type(`echo ${words}日本語`);
    await terminal.waitFor(/^karaf.*日本語$/);
    terminal.resize(60, 30);
    await expect.poll(() => terminal.screen().split('\n')).toHaveLength(3);
    terminal.press('Home', 'M-f', 'Right');
    terminal.type('1234');
    await expect.poll(() => terminal.cursor()).toEqual({ row: 0, column: 23 });
    expect(terminal.screen().replace(/\s/g, '')).toBe(`karaf@root()>echo1234${words}日本語`.replace(/\s/g, ''));
    terminal.press('C-c');
    const table = (await answer(terminal, 'help bundle')).split('\n').slice(1, -1);
    expect(table.filter((row) => !/[│┼]/.test(row))).toEqual([]);
  });

  test('holds a paste until Enter, and finds it with Ctrl-R after the next login', async () => {
    const first = await logIn();
    first.paste('echo pasted\necho too');
    await first.waitFor(/> echo pasted\n> echo too$/);
    first.press('Enter');
    await first.waitFor(/\npasted\ntoo\nkaraf/);
    await answer(first, 'config:property-set -p mine db.password hunter2');
    first.enter('logout');
    await expect.poll(() => first.status()).toBe(0);

    const second = await logIn();
    second.press('C-r');
    second.type('past\r');
    await second.waitFor('\npasted\ntoo\n');
    const files = readdirSync(container.path('data'), { recursive: true }).filter((name) =>
      /(\.jsonl|(karaf|audit)\.log)$/.test(name),
    );
    expect(files.map((name) => container.read(`data/${name}`)).join()).toMatch(/^(?!.*hunter2).*echo pasted/s);
  });

  test.each(['log:tail -n 1', 'mine:hang', 'while { true } { }'])('Ctrl-C ends %s and loses no key', async (line) => {
    const terminal = await logIn();
    terminal.enter(`echo begun; ${line}`);
    await terminal.waitFor('\nbegun');
    await container.exec('echo others are served');
    terminal.type('\x03echo ok\r');
    await terminal.waitFor(/\^C\nkaraf@root\(\)> echo ok\nok\nkaraf@root\(\)>$/);
    await container.exec('log:log "logged later"');
    terminal.enter('echo last');
    await terminal.waitFor(/\nok\nkaraf@root\(\)> echo last\nlast\n/);
  });

  test('sending a log line logs nothing, even at level TRACE', async () => {
    const terminal = await logIn(container, { columns: 200 });
    terminal.enter('log:set TRACE; log:log once; log:tail -n 1');
    await terminal.waitFor(/INFO.*once/);
    const size = container.log().length;
    terminal.type('\x03echo ok\r');
    await terminal.waitFor('\nok\n');
    expect(container.log().slice(size)).toBe('');
    expect(terminal.screen()).toMatch(/INFO.*once\n+\^C/);
    await container.exec('log:set INFO');
  });

  test('lives through restarts and an update of the shell, and without security or config-admin', async () => {
    const own = await startContainer();
    const [typist, bystander] = [await logIn(own), await logIn(own, { user: 'viewer' })];
    bystander.type('kept = 1\recho half');
    for (const line of [
      'bundle:restart -f shell',
      'bundle:update -f shell',
      'bundle:restart -f shell security shell-commands config-admin ssh-server',
      'bundle:stop -f config-admin security',
      'bundle:start -f config-admin security',
    ]) {
      expect(await answer(typist, `${line}; bundle:status shell`), line).toMatch(/\nActive\n/);
    }
    bystander.enter(' typed $kept');
    await bystander.waitFor('\nhalf typed 1\n');
    expect(await own.exec('bundle:restart -f shell; echo after')).toBe('after\n');

    typist.enter('bundle:stop -f shell');
    await expect.poll(() => [typist.status(), bystander.status()]).toEqual([0, 0]);
    expect(bystander.screen({ scrollback: true })).toContain('The shell bundle has stopped');
    expect(await own.stop()).toBe(0);
    expect(own.log()).not.toMatch(/ERROR|left open/);
    expect(own.read(AUDIT_LOG)).toMatch(/bundle:stop -f config-admin security.*bundle:stop -f shell/s);
  });
});

describe('the local console', () => {
  test('runs piped lines, then shuts down', async () => {
    const local = await prepareContainer();
    const input = 'la | grep -c Active\nnope\nbundle:restart -f shell\necho $USER';
    const { status, stdout, stderr } = await run(join(HOME, 'bin/karaf'), ['-Dkaraf.local.user=ada'], {
      input,
      env: local.env,
    });
    expect(stdout).toMatch(/^\d+\nCommand not found: nope\nada\n$/m);
    expect(stderr).toContain('ada@root()> ');
    expect(status).toBe(0);
  });

  test.skipIf(lacks('tmux')).each([
    ['Ctrl-D', (terminal) => terminal.press('C-d')],
    ['halt', (terminal) => terminal.enter('halt')],
    ['a remote shutdown', (_terminal, local) => local.exec('halt')],
  ])('survives Ctrl-C, Ctrl-Z and a restart of the shell, and gives the tty back after %s', async (_name, stop) => {
    const local = await prepareContainer();
    const script = 'before=$(stty -g); "$0"; echo "status $?"; [ "$before" = "$(stty -g)" ] && echo restored; read x';
    const terminal = startTmux('sh', ['-c', script, join(HOME, 'bin/karaf')], { env: local.env });
    await terminal.waitFor(PROMPT);
    terminal.press('C-c', 'C-z');
    expect(await answer(terminal, 'bundle:restart -f shell; echo once')).toMatch(/^karaf.*\nonce\nkaraf@root\(\)>$/);
    await stop(terminal, local);
    await terminal.waitFor('status 0\nrestored');
    expect(local.log()).not.toMatch(/ERROR|WARN/);
  });
});
