import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { lacks } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

const SHELL = 'org.apache.karaf.shell';

/** `probe:seen` lists what the bundle has been given, in order. */
const PROBE = `
import { defineFactorySettings, defineSettings } from 'cruet/config';
import { Command } from 'cruet/shell';

const Greeter = defineSettings('greeter', {
  greeting: { type: 'string', default: 'Hello', description: 'What to say' },
  times: { type: 'integer', default: 1, min: 1, description: 'How often' },
  loud: { type: 'boolean', default: false, description: 'Whether to shout' },
});
const Pool = defineFactorySettings('pool', { size: { type: 'integer', default: 1, description: 'Its size' } });

export function start(context) {
  const seen = [];
  context.use({ settings: Greeter }, ({ settings }) => void seen.push(settings));
  context.track(Pool, ({ size }, scope, { properties }) => {
    seen.push('open ' + properties['service.pid'] + ' ' + size);
    scope.add(() => new Promise((done) => setTimeout(done, 20)).then(() => seen.push('close ' + size)));
  });
  const run = () => JSON.stringify(seen.splice(0));
  context.provide(Command, { scope: 'probe', name: 'seen', description: 'Lists deliveries', run });
}`;

const container = await sharedContainer({
  env: { TUNED_LEVEL: '9' },
  files: { 'deploy/probe.js': PROBE, 'etc/tuned.cfg': 'level = 1\n' },
});
const seen = async () => JSON.parse(await container.exec('probe:seen'));
const values = (pid) => container.json(`config:property-list -p ${pid}`);
const filesOf = (prefix) => readdirSync(container.path('etc')).filter((name) => name.startsWith(prefix));

describe('delivery', () => {
  test('a bundle gets defaults, then console edits, then file edits', async () => {
    expect(await seen()).toEqual([{ greeting: 'Hello', times: 1, loud: false }]);
    await container.exec('config:edit greeter && config:property-set times 2 && config:update');
    expect(container.read('etc/greeter.cfg')).toBe('times = 2\n');
    expect(await seen()).toEqual([{ greeting: 'Hello', times: 2, loud: false }]);
    container.write({ 'etc/greeter.cfg': '\ufefftimes = 3 \r\nloud = TRUE' });
    await expect.poll(seen).toEqual([{ greeting: 'Hello', times: 3, loud: true }]);
  });

  test('a changed secret file is delivered, also one that mends a refused value', async () => {
    const before = container.read('etc/greeter.cfg');
    container.write({ 'etc/vault/.times': '4\n', 'etc/greeter.cfg': 'times = $[secret:vault/.times]' });
    await expect.poll(seen).toMatchObject([{ times: 4 }]);
    container.write({ 'etc/vault/.times': '5\n' });
    await expect.poll(seen).toMatchObject([{ times: 5 }]);
    container.write({ 'etc/greeter.cfg': before });
    await expect.poll(seen).toMatchObject([{ times: 3 }]);
    container.write({ 'etc/greeter.cfg': 'times = $[secret:vault/late]' });
    await expect.poll(() => container.log()).toContain('times must be');
    container.write({ 'etc/vault/late': '6' });
    await expect.poll(seen).toMatchObject([{ times: 6 }]);
    container.write({ 'etc/greeter.cfg': before });
    await expect.poll(seen).toMatchObject([{ times: 3 }]);
  });

  test('a key that the bundle does not use leaves it alone', async () => {
    await container.exec('config:property-set -p greeter other x');
    expect(await seen()).toEqual([]);
  });

  test('an invalid or unreadable file keeps the last good values, and is reported with its line', async () => {
    for (const line of ['times = many', 'path = C:\\users']) {
      container.write({ 'etc/greeter.cfg': `greeting = Hi\n${line}\n` });
      const { stdout, stderr } = await container.ssh('config:property-get -p greeter times');
      expect(stdout.trim()).toBe('3');
      expect(stderr).toContain(`${container.path('etc/greeter.cfg')}, line 2: `);
    }
    await expect.poll(() => container.log()).toContain('greeter.cfg, line 2: times must be a whole number');
    expect(await failureOf(container, 'config:property-set -p greeter times 4')).toContain('Mend the file first');
    expect(await seen()).toEqual([]);
    rmSync(container.path('etc/greeter.cfg'));
    await expect.poll(seen).toEqual([{ greeting: 'Hello', times: 1, loud: false }]);
  });

  test('a factory instance has one file, and closes before it opens again', async () => {
    const edit = (size) => `config:edit --factory --alias a pool && config:property-set size ${size} && config:update`;
    await container.exec(`${edit(2)} && ${edit(3)}`);
    expect(filesOf('pool')).toEqual(['pool-a.cfg']);
    expect(await seen()).toEqual(['open pool~a 2', 'close 2', 'open pool~a 3']);
    expect(await failureOf(container, 'config:property-set -p pool-b size big')).toContain('size must be');
    await container.exec('config:delete pool~a');
    expect(filesOf('pool')).toEqual([]);
    await expect.poll(seen).toEqual(['close 3']);
  });

  test('a bundle waits for a required setting, and the log names it', async () => {
    container.write({
      'deploy/needy.js': `import { defineSettings } from 'cruet/config';
        const settings = defineSettings('needy', { url: { type: 'string', required: true, description: 'Where' } });
        export const start = (context) => void context.use({ settings }, () => {});`,
    });
    await expect.poll(async () => (await container.bundle('needy'))?.state).toBe('Waiting');
    await expect.poll(() => container.log()).toContain('needy is waiting for url in needy');
    await container.exec('config:property-set -p needy url x');
    await expect.poll(async () => (await container.bundle('needy')).state).toBe('Active');
  });

  test('an override wins, and an update says so', async () => {
    expect(await container.exec('config:property-set -p tuned level 2')).toContain('variable TUNED_LEVEL overrides it');
    expect(await values('tuned')).toEqual({ level: '9' });
    expect(await container.json('config:property-list -p tuned --raw')).toEqual({ level: '2' });
  });
});

describe('writing', () => {
  test('only the edited line changes, and an edit made a moment before is kept', async () => {
    const text = '# note\r\ndir = ${karaf.data}/x\r\na = $\\\\{x\\\\}\r\nb = ${a} ü\r\nn=1\r\n';
    container.write({ 'etc/lines.cfg': text });
    await container.exec('config:property-set -p lines n 2');
    expect(container.read('etc/lines.cfg')).toBe(text.replace('n=1', 'n=2'));
    expect(await values('lines')).toEqual({ dir: container.path('data/x'), a: '${x}', b: '${x} ü', n: '2' });
  });

  test('a bad value is refused and nothing is written; a good one says when it applies', async () => {
    const before = container.read(`etc/${SHELL}.cfg`);
    const edit = `config:edit ${SHELL} && config:property-set sshIdleTimeout 5000000 && config:property-set sshPort`;
    expect(await failureOf(container, `${edit} abc && config:update`)).toContain('sshPort must be a whole number');
    expect(container.read(`etc/${SHELL}.cfg`)).toBe(before);
    expect(await container.exec(`${edit} ${container.port} && config:update`)).toContain('after bundle:restart -f');
  });

  test('writers at once all keep their changes', async () => {
    const keys = [...'abcdefgh'];
    await Promise.all(
      keys.map((key) => container.exec(`config:edit busy; config:property-set ${key} 1; config:update`)),
    );
    expect(Object.keys(await values('busy')).sort()).toEqual(keys);
  });

  test('a draft merges by key, and a clash is reported', async () => {
    container.write({ 'etc/shared.cfg': 'a = 1\nb = 1\n' });
    const race = (key) =>
      `config:edit shared; config:property-set a mine-${key}; config:property-set -p shared ${key} theirs`;
    await container.exec(`${race('b')}; config:update`);
    expect(await values('shared')).toEqual({ a: 'mine-b', b: 'theirs' });
    expect(await failureOf(container, `${race('a')}; config:update`)).toContain('has changed a in shared');
    expect(
      await container.exec('config:edit shared; config:property-append a !; config:property-delete b; config:diff'),
    ).toBe('- a = theirs\n+ a = theirs!\n- b = theirs\n');
    await container.exec(
      'config:edit shared; config:property-set b mine; config:property-set -p shared b 3; config:update --force',
    );
    expect(await values('shared')).toEqual({ a: 'theirs', b: 'mine' });
  });

  test.each([
    ['config:update', 'No configuration is being edited'],
    ['config:property-set a b', 'or add -p PID'],
    ['config:edit a; config:edit b', 'a is being edited'],
    ['config:edit tuned; config:delete tuned', 'tuned is being edited'],
    ['config:edit "(service.pid=*)"', 'must match one'],
    ['config:edit TUNED', 'differs only in case'],
    ['config:property-set -p ../escape a b', 'cannot be a PID'],
    ['config:edit --factory --alias ../../escape f', 'cannot be a PID'],
    ['config:install etc/tuned.cfg ../escape.cfg', 'not inside etc/'],
    ['config:install etc/tuned.cfg tuned.cfg', 'Add --override'],
    ['config:install s3://bucket/a.cfg a.cfg', 'use a path, or a file:, mvn:, http: or https: URL'],
    ['config:delete nothing', 'no configuration nothing'],
    ['config:property-list -p nothing', 'no configuration nothing'],
    ['config:rollback nothing', 'no recorded change'],
  ])('%s fails', async (command, message) => {
    expect(await failureOf(container, command)).toContain(message);
    expect(existsSync(container.path('escape.cfg'))).toBe(false);
  });

  test('config:install checks what it fetches', async () => {
    const server = createServer((request, response) =>
      response.end(request.url === '/good' ? 'size = 4\n' : 'size = x\n'),
    );
    await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
    onTestFinished(() => server.close());
    const url = `http://127.0.0.1:${server.address().port}`;
    expect(await failureOf(container, `config:install ${url}/bad pool-i.cfg`)).toContain('line 1: size must be');
    await container.exec(`config:install ${url}/good pool-i.cfg`);
    expect(await seen()).toEqual(['open pool~i 4']);
    container.write({ 'system/acme/pool/1.0/pool-1.0.cfg': 'size = 5\n' });
    await container.exec('config:install -o mvn:acme/pool/1.0/cfg pool-i.cfg');
    expect(await seen()).toEqual(['close 4', 'open pool~i 5']);
  });

  test('a new file can be JSON, and one with a secret is for the owner only', async () => {
    await container.exec('config:edit --type cfg.json fresh; config:property-set password x; config:update');
    expect(JSON.parse(container.read('etc/fresh.cfg.json'))).toEqual({ password: 'x' });
    expect(statSync(container.path('etc/fresh.cfg.json')).mode & 0o777).toBe(0o600);
  });
});

test('the history has console and file edits, and a rollback undoes them, a deletion too', async () => {
  await container.exec('config:property-set -p story a 1', { user: 'manager' });
  container.write({ 'etc/story.cfg': 'a = 2\nb = 2\n' });
  await container.exec('config:rollback story');
  expect(container.read('etc/story.cfg')).toBe('a = 1\n');
  await container.exec('config:delete story; config:rollback story 2');
  expect(await values('story')).toEqual({ a: '2', b: '2' });
  expect((await container.json('config:history story')).map((row) => [row.author, row.action, row.summary])).toEqual([
    ['manager', 'create', 'a = 1'],
    ['(file)', 'update', 'a: 1 -> 2; b = 2'],
    ['karaf', 'rollback', 'a: 2 -> 1; b removed'],
    ['karaf', 'delete', 'a removed'],
    ['karaf', 'rollback', 'a = 2; b = 2'],
  ]);
  expect(await failureOf(container, 'config:rollback story 9')).toContain('from 0 to 4');
});

test('listings have the layout of Karaf', async () => {
  await container.exec('config:property-set -p shown-x z 1');
  expect((await container.exec('config:list "(service.factoryPid=shown)"')).split('\n')).toEqual([
    '-'.repeat(64),
    'Pid:            shown~x',
    'FactoryPid:     shown',
    'BundleLocation: ?',
    'Properties:',
    `   felix.fileinstall.filename = file://${container.path('etc/shown-x.cfg')}`,
    '   service.factoryPid = shown',
    '   service.pid = shown~x',
    '   z = 1',
    '',
  ]);
  expect(await container.exec('config:property-get -p shown~x none; config:exists shown~x')).toBe('<null>\ntrue\n');
  expect(await container.exec('config:meta -c greeter')).toMatch(/times +│ integer \(1\.\.\) +│ 1 +│ How often/);
  expect(container.read('etc/greeter.cfg')).toBe('greeting = Hello\ntimes = 1\nloud = false\n');
});

test.each([
  ['xml.cfg', '<properties><entry key="db.host">a</entry></properties>'],
  ['json.cfg.json', '{ "db.host": "a" }'],
  ['ini.ini', '[db]\nhost = a\n'],
  ['typed.config', 'db.host = "a"\n'],
])('%s is read and edited', async (name, text) => {
  container.write({ [`etc/${name}`]: text });
  await container.exec(`config:property-append -p ${name.split('.')[0]} db.host b`);
  expect(container.read(`etc/${name}`)).toBe(text.replace(/\ba\b/, 'ab'));
});

test('a draft, the console and deliveries live through a restart of config-admin', async () => {
  await container.exec(
    'config:edit greeter && config:property-set times 7 && bundle:restart -f config-admin && config:update',
  );
  await expect.poll(seen).toContainEqual({ greeting: 'Hello', times: 7, loud: false });
});

test('a change of a system property reaches the values that refer to it', async () => {
  await container.exec("config:property-set -p greeter greeting '${word:-Hello}' && system:property word Hi");
  await expect.poll(seen).toEqual([{ greeting: 'Hi', times: 7, loud: false }]);
});

test.skipIf(lacks('tmux'))('Tab completes PIDs, keys and values, and a secret stays out of the history', async () => {
  const terminal = startTmux('ssh', container.sshArgs());
  const complete = async (typed, expected) => {
    terminal.type(typed);
    terminal.press('Tab');
    await expect.poll(() => terminal.lastLine()).toContain(expected);
  };
  await terminal.waitFor('karaf@root()>');
  await complete('config:edit gree', 'config:edit greeter');
  terminal.press('Enter');
  await expect.poll(() => terminal.lastLine().trim()).toBe('karaf@root()>');
  await complete('config:property-set lo', 'property-set loud');
  await complete('t', 'loud true');
  terminal.press('Enter');
  terminal.enter('config:property-set password hunter2');
  terminal.enter('history | grep property-set; echo listed');
  const screen = await terminal.waitFor(/^listed$/m);
  const listed = screen.slice(screen.indexOf('echo listed'));
  expect(listed).toContain('property-set loud true');
  expect(listed).not.toContain('hunter2');
});
