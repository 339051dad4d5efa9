import { spawn } from 'node:child_process';
import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const CONFIG = 'etc/org.ops4j.pax.logging.cfg';
const TALKER = {
  'deploy/talker/package.json': {
    name: 'talker',
    version: '1.0.0',
    main: 'index.js',
    cruet: { symbolicName: 'acme.talker' },
  },
  'deploy/talker/index.js': `import { Command } from 'cruet/shell';
    export function start(context) {
      const add = (name, run) => context.provide(Command, { scope: 'talker', name, description: name, run });
      add('debug', () => context.log.debug('whisper'));
      add('fail', () => context.log.error('it\\nbroke', { password: 'hunter2', error: new Error('the cause') }));
      add('flood', () => { for (let i = 1; i <= 3000; i++) context.log.info('flood ' + i); });
      add('die', () => { context.log.info('last words'); process.kill(process.pid, 'SIGKILL'); });
    }`,
};

describe.skipIf(lacks('ssh', 'ssh-keygen'))('the log', async () => {
  const container = await sharedContainer({ files: TALKER });
  const exec = (command) => container.exec(command);

  function connect(command, flags = []) {
    const child = spawn('ssh', [...container.sshArgs({ flags }), ...command]);
    const client = { output: '', type: (keys) => child.stdin.write(keys) };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (client.output += data));
    onTestFinished(() => child.kill());
    return client;
  }

  test('an entry is one line and its stack, without secrets', async () => {
    await exec('log:clear; talker:fail');
    expect(container.log()).toMatch(
      /^[-\d]{10}T\S+ \| ERROR \| acme.talker +\| \d+ - talker - 1.0.0 \| it\\nbroke {"password":"\*\*\*"}\n {2}Error: the cause\n/m,
    );
    expect(await exec('log:exception-display')).toMatch(
      /^[\d:.]{12} ERROR \[acme.talker\] it\\nbroke.*\n {2}Error: the/,
    );
  });

  test('log:display counts before it filters, and ends lines as the terminal needs', async () => {
    await exec('log:log -l warn one; log:log two');
    expect(await exec('log:display -l WARN -p "%p %m%n" shell-commands')).toBe('WARN one\n\n');
    expect(await container.json('log:log -l warn three; log:log four; log:display -n 1 -l WARN')).toEqual([]);
    const onTerminal = await container.exec('log:display -l WARN -p %m shell-commands', { flags: ['-tt'] });
    expect(onTerminal).toBe('one\r\nthree\r\n\r\n');
  });

  test('levels change live, are kept in the file, and follow the file', async () => {
    const before = container.read(CONFIG);
    await exec('talker:debug');
    expect(container.log()).not.toContain('whisper');
    await container.exec('log:set debug talker && talker:debug', { user: 'manager' });
    expect(container.log()).toContain('whisper');
    expect(container.read(CONFIG)).toBe(
      `${before}log4j2.logger.acme_talker.name = acme.talker\nlog4j2.logger.acme_talker.level = DEBUG\n`,
    );
    expect(await exec('log:get')).toMatch(/^Logger +│ Level\n.*\nROOT +│ INFO\nacme.talker │ DEBUG\n$/);
    expect(await exec('log:set DEFAULT acme.talker; log:get talker')).toBe('INFO\n');
    expect(container.read(CONFIG)).toBe(before);
    container.write({ [CONFIG]: `${before}log4j2.logger.x.name = acme\nlog4j2.logger.x.level = TRACE\n` });
    await expect.poll(() => exec('log:get talker')).toBe('TRACE\n');
    await exec('config:delete org.ops4j.pax.logging');
    expect(await exec('log:get talker')).toBe('INFO\n');
  });

  test.each([
    ['log4j2.rootLogger.level', 'LOUD', 'warn'],
    ['log4j2.logger.mine.level', 'LOUD', 'debug'],
    ['log4j.logger.mine', 'LOUD, out', 'ERROR, out'],
    ['log4j2.appender.rolling.policies.size.size', 'big', '1.5 mb'],
    ['log4j2.appender.rolling.policies.size.size', '12', '4096'],
  ])('%s = %s is refused, and %s is taken', async (key, bad, good) => {
    const set = (value) => `config:property-set -p org.ops4j.pax.logging ${key} '${value}'`;
    expect(await failureOf(container, set(bad))).toMatch(new RegExp(`${key} must be .*Nothing was written`));
    await container.exec(`${set(good)}; config:delete org.ops4j.pax.logging`);
  });

  test('bad input and viewers change nothing', async () => {
    expect(await failureOf(container, "log:set INFO '${env:HOME}'")).toContain("no logger's name");
    expect(await failureOf(container, 'log:set DEFAULT')).toContain('must be one of');
    for (const command of ['log:set OFF', 'log:clear', 'log:log hi']) await failureOf(container, command, 'viewer');
    expect(await container.json('log:get', { user: 'viewer' })).toEqual([{ logger: 'ROOT', level: 'INFO' }]);
  });

  test('log:tail follows through a restart of the log, says what it dropped, and ends on Ctrl-C', async () => {
    await exec('log:log earlier');
    const client = connect([], ['-tt']);
    client.type('log:tail -p "<%m>"\r');
    await expect.poll(() => client.output).toContain('<earlier>');
    await exec('bundle:restart -f log; log:log later');
    await expect.poll(() => client.output).toContain('<later>');
    expect(client.output.match(/<earlier>/g)).toHaveLength(1);
    expect(await exec('log:display')).toContain('earlier');
    await exec('talker:flood');
    await expect.poll(() => client.output).toContain('<flood 3000>');
    expect(client.output).toMatch(/\[\d+ entries dropped/);
    client.type('\x03echo "o"k\r');
    await expect.poll(() => client.output).toContain('ok\r\n');
  });

  test('sending a line logs nothing, even at TRACE', async () => {
    await exec('log:set TRACE; log:clear');
    const client = connect(['log:tail --json']);
    await exec('log:log marker');
    await expect.poll(() => client.output).toContain('"message":"marker"');
    await exec('log:set INFO');
    expect((await container.json('log:display')).length).toBeLessThan(50);
  });

  test.skipIf(!existsSync('/dev/full'))('the container and log:display outlast a full disk', async () => {
    const path = container.path('data/log/karaf.log');
    rmSync(path);
    symlinkSync('/dev/full', path);
    expect(await exec('log:log unwritten; log:display')).toContain('unwritten');
    await expect.poll(() => container.output).toContain('ENOSPC');
    rmSync(path);
    await exec('log:log written');
    expect(container.log()).toMatch(/entries could not be written here\n.*written\n$/s);
  });

  test('the file is rotated, nothing is lost to kill -9, and the next boot begins at the kept level', async () => {
    const own = await startContainer({
      args: ['-Dkaraf.log.console=ERROR'],
      files: {
        ...TALKER,
        [CONFIG]: 'log4j2.appender.rolling.policies.size.size = 64KB\nlog4j2.appender.rolling.strategy.max = 2\n',
      },
    });
    await own.exec('talker:flood; talker:fail');
    expect([2, 3].map((number) => existsSync(own.path(`data/log/karaf.log.${number}`)))).toEqual([true, false]);
    await expect.poll(() => own.output).toContain('the cause');
    expect(own.output).not.toContain('flood 1');
    await own.ssh('log:set INFO talker; log:set OFF; sleep 1; talker:die');
    await own.exited;
    expect(own.log()).toMatch(/last words\n$/);
    await own.start();
    expect(await own.exec('log:get ROOT')).toBe('OFF\n');
    expect(own.log()).toMatch(/last words\n$/);
  });
});
