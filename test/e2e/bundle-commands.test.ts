import { describe, expect, test } from 'vitest';
import { lacks } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

const IDLE = 'export function start() {}';
const saying = (name, text) => `import { Command } from 'cruet/shell';
  export const start = (context) =>
    context.provide(Command, { scope: '${name}', name: 'say', description: 'Says', run: () => '${text}' });`;

describe.skipIf(lacks('ssh', 'ssh-keygen'))('the bundle commands', async () => {
  const container = await sharedContainer();
  const exec = (command, user = 'karaf') => container.exec(command, { user });
  const fail = (command, user) => failureOf(container, command, user);
  const names = async (selectors) => (await container.json(`bundle:list ${selectors}`)).map(({ name }) => name);
  const state = async (name) => (await exec(`bundle:status ${name}`)).trim();

  async function install(name, { code = IDLE, flags = '-s', ...cruet } = {}) {
    const manifest = { name, version: '1.0.0', description: `About ${name}`, main: 'index.js', cruet };
    container.write({ [`work/${name}/package.json`]: manifest, [`work/${name}/index.js`]: code });
    const output = await exec(`bundle:install ${flags} ${container.path(`work/${name}`)}`);
    return Number(/^Bundle ID: (\d+)\n$/.exec(output)[1]);
  }

  test("bundle:list has Karaf's layout, and a viewer sees system bundles", async () => {
    const id = await install('listed', { symbolicName: 'acme.listed' });
    const row = await container.bundle('listed');
    const location = expect.stringMatching(/^file:.*work\/listed\/?$/);
    expect(row).toEqual({
      ...{ id, state: 'Active', level: 80, version: '1.0.0', name: 'listed', symbolicName: 'acme.listed' },
      ...{ location, updateLocation: location, revisions: 1 },
    });
    const plain = await exec('bundle:list', 'viewer');
    expect(plain).toMatch(/^START LEVEL 100 , List Threshold: 50\nID │ State +│ Lvl │ Version │ Name\n─+┼/);
    expect(plain).not.toContain('ssh-server');
    const cells = (await exec('bundle:list -t 0 -u', 'viewer')).split('\n').map((line) => line.split(/ +│ +/));
    expect(cells.find(([first]) => Number(first) === id).slice(1)).toEqual([
      'Active',
      '80',
      '1.0.0',
      row.updateLocation,
    ]);
    expect(await exec('bundle:list -t 0 -s --no-format', 'viewer')).toContain('\torg.apache.karaf.shell.ssh');
  });

  test('selectors match exactly before they match as patterns', async () => {
    const first = await install('a.b');
    const last = await install('axb');
    expect(await names('a.b')).toEqual(['a.b']);
    expect(await names("'a.{1}b'")).toEqual(['a.b', 'axb']);
    expect(await names(`${first}-${last}`)).toEqual(['a.b', 'axb']);
    expect(await names("'ax./1.*'")).toEqual(['axb']);
    expect(await names('org.apache.karaf.shell.ssh')).toEqual(['ssh-server']);
    expect(await exec('bundle:id axb')).toBe(`${last}\n`);
    expect(await fail("bundle:id 'a.{1}b'")).toContain('Several bundles match');
    expect(await fail('bundle:list axb/2.0.0')).toContain('No matching bundles');
    expect(await fail("bundle:list '(.*)*(.*)*(.*)*!'")).toContain('No matching bundles');
    expect(await fail("bundle:list 'a['")).toContain('it is not valid');
    expect(await fail('bundle:list 9-3')).toContain('first id must be below');
    expect(await container.ssh('bundle:stop 999 axb')).toMatchObject({ status: 1, stderr: 'Bundle 999 is invalid\n' });
    expect(await state('axb')).toBe('Resolved');
    expect((await container.ssh('bundle:restart')).status).toBe(0);
  });

  test('a command over several bundles tries them all and gives each cause', async () => {
    for (const name of ['bad1', 'bad2']) {
      await install(name, { flags: '', code: `export function start() {\n  throw new Error('${name} is broken');\n}` });
    }
    await install('good', { flags: '' });
    expect(await fail('bundle:start bad1 good bad2')).toMatch(/bad1 is broken.*bad2 is broken/s);
    expect(await state('good')).toBe('Active');
    expect(await exec('bundle:diag bad1 good', 'viewer')).toMatch(/^bad1 \(\d+\)\n-+\nStatus: Failure\n.*index\.js:2/s);
  });

  test('a manager runs user bundles, and reaches no system bundle and no code', async () => {
    await install('managed', { code: saying('managed', 'yes') });
    await exec('bundle:stop managed && bundle:start managed && bundle:restart managed', 'manager');
    expect(await exec('bundle:start-level managed 70; bundle:start-level managed', 'manager')).toBe('Level 70\n');
    for (const command of [
      'stop log',
      'restart log',
      'stop -f managed',
      'start-level managed 49',
      'start-level log 60',
    ]) {
      expect(await fail(`bundle:${command}`, 'manager')).toContain('needs the admin role');
    }
    for (const command of ['install', 'update', 'rollback', 'uninstall', 'watch']) {
      await fail(`bundle:${command} managed`, 'manager');
    }
    await fail('bundle:stop managed', 'viewer');
    expect(await fail('bundle:stop log', 'manager')).toMatch(/Since log \(\d+\) is a system bundle, this needs/);
    expect(await fail('bundle:start-level managed 90', 'viewer')).toContain('needs the manager role');
    expect(await container.bundle('managed')).toMatchObject({ state: 'Active', level: 70, revisions: 1 });
    expect(await fail('bundle:stop log')).toMatch(/log \(\d+\) is a system bundle. Add -f/);
    expect(await state('log')).toBe('Active');
  });

  test('a manager cannot stop a system bundle through one that it depends on', async () => {
    const key = "import { serviceKey } from 'cruet'; const Key = serviceKey('acme.Base');";
    await install('required');
    await install('provider', { code: `${key} export const start = (context) => context.provide(Key, {});` });
    await install('vital', {
      startLevel: 40,
      requires: { required: '^1' },
      code: `${key} export const start = (context) => context.use({ Key }, () => {});`,
    });
    for (const command of ['stop required', 'restart required', 'start-level required 200', 'stop provider']) {
      expect(await fail(`bundle:${command}`, 'manager')).toMatch(
        /Since vital \(\d+\) is a system bundle and.*needs the admin role/,
      );
    }
    expect(await fail('bundle:refresh required', 'manager')).toContain('needs the admin role');
    expect(await state('vital')).toBe('Active');
  });

  test('dependencies are drawn, simulated, refreshed and diagnosed', async () => {
    const base = await install('base');
    const code = "export const start = (context) => context.log.info('top starts');";
    const top = await install('top', { requires: { base: '^1' }, code });
    expect(await exec('bundle:tree-show -v top')).toContain(`top (${top}) 1.0.0\n+- base (${base}) 1.0.0: requires ^1`);
    expect(await exec('bundle:tree-show -d base')).toContain(`base (${base})\n+- top (${top}): requires ^1`);
    expect(await exec('bundle:requirements top')).toContain(`base ^1 resolved by:\n   base (${base})`);
    expect(await exec('bundle:capabilities base')).toContain(`base 1.0.0 required by:\n   top (${top})`);
    expect(await exec('bundle:headers top')).toContain('requires.base = ^1');
    expect(await exec('bundle:info top')).toContain('description = About top');
    for (const command of ['stop', 'update', 'uninstall']) {
      const effect = command === 'update' ? 'restart' : 'stop';
      expect(await container.json(`bundle:${command} --simulate base`)).toMatchObject([{ name: 'top', effect }]);
    }
    expect(container.log().match(/top starts/g)).toHaveLength(1);
    await exec('bundle:refresh base && bundle:resolve top', 'manager');
    expect(container.log().match(/top starts/g)).toHaveLength(2);
    await exec('bundle:uninstall base');
    expect(await fail('bundle:resolve top')).toContain('base');
    expect(await exec('bundle:tree-show top')).toContain('+- base ^1 (missing)');
  });

  test('revisions are listed and rolled back, and what a bundle holds or leaks is shown', async () => {
    await install('versioned', { code: `${saying('versioned', 'one')} Intl.kept = () => start;` });
    container.write({ 'work/versioned/index.js': `${saying('versioned', 'two')} setInterval(() => {}, 1000);` });
    expect(await exec('bundle:update versioned && versioned:say')).toBe('two\n');
    expect(await container.json('bundle:resources versioned')).toMatchObject([{ name: 'versioned', kind: 'interval' }]);
    expect(await container.json('bundle:leaks')).toContainEqual(expect.objectContaining({ name: 'versioned' }));
    expect(await exec('bundle:rollback versioned && versioned:say')).toBe('one\n');
    expect(await container.json('bundle:revisions versioned')).toMatchObject([{ current: true }, { current: false }]);
    expect(await exec('bundle:services -a versioned')).toMatch(/provides:\n-+\n\[cruet.shell.Command\]/);
  });

  test('bundle:install goes on past a bad location, and its credentials reach no output or log', async () => {
    container.write({ 'work/second.js': IDLE });
    const output = await fail(`bundle:install 'mvn:https://ann:hunter2@127.0.0.1!a/b' work/second.js`);
    expect(output).toMatch(/^Bundle ID: \d+\n.*https:\/\/\*\*\*@127.0.0.1/);
    expect(output + container.log() + container.read('data/security/audit.log')).not.toContain('hunter2');
  });

  test.skipIf(lacks('tmux'))('on a terminal, names complete and a system bundle is asked about', async () => {
    const terminal = startTmux('ssh', container.sshArgs());
    const restarts = () => container.log().split('Stopped log').length - 1;
    await terminal.waitFor('karaf@root()>');
    terminal.type('bundle:restart cruet.lo\t\r');
    await terminal.waitFor(/log \(\d+\) is a system bundle. Go on\? \(yes\/no\):$/);
    terminal.enter('no');
    await terminal.waitFor('Not confirmed');
    expect(restarts()).toBe(0);
    terminal.enter('bundle:restart log');
    await terminal.waitFor(/\(yes\/no\):$/);
    terminal.enter('yes');
    await expect.poll(restarts).toBe(1);
  });

  test('bundle:watch follows a mvn: location to a newer version', async () => {
    container.write({ 'system/acme/kept/1.0.0/kept-1.0.0.js': saying('kept', 'one') });
    await exec('bundle:install -s mvn:acme/kept/LATEST/js && bundle:watch -i 100 kept');
    container.write({ 'system/acme/kept/1.1.0/kept-1.1.0.js': saying('kept', 'two') });
    await expect.poll(async () => (await container.ssh('kept:say')).stdout).toBe('two\n');
    await exec('bundle:watch --remove *');
  });

  test('bundle:watch reloads on save, through a restart of its own bundle, and logs a failure', async () => {
    await install('folder', { code: saying('folder', 'one') });
    container.write({ 'work/single.js': saying('single', 'one') });
    await exec(`bundle:install -s ${container.path('work/single.js')} && bundle:watch -i 100 single folder`);
    await exec('bundle:restart -f shell-commands');
    container.write({ 'work/single.js': saying('single', 'two'), 'work/folder/index.js': saying('folder', 'two') });
    await expect.poll(async () => (await container.ssh('single:say; folder:say')).stdout).toBe('two\ntwo\n');
    container.write({ 'work/single.js': 'export function start( {' });
    await expect.poll(() => container.log()).toMatch(/ERROR.*Could not reload single/);
    expect(await exec('single:say')).toBe('two\n');
    await exec('bundle:watch --remove single && bundle:uninstall folder');
    expect(await container.json('bundle:watch --list')).toEqual([]);
  });
});
