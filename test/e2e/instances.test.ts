import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startContainer } from '../support/container.ts';
import { freePort, lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

const REGISTRY = 'instances/registry.json';
/** For waits that span a first boot. */
const SLOW = { timeout: 60_000 };
const parent = await sharedContainer();

/** Creates a child, which is stopped when the test ends, and gives its row. Like its parent, it keeps to loopback. */
async function create(name, flags = '', container = parent) {
  await container.exec(`instance:create ${flags} ${name}`);
  const child = await rowOf(name, container);
  const env = { KARAF_BASE: child.location };
  onTestFinished(() => container.cruet(['stop', '--all', '--force', '--timeout', '5'], { env }));
  expect(child).toMatchObject({ sshHost: '127.0.0.1', state: 'Stopped', pid: 0 });
  return child;
}

const rowOf = async (name, container = parent) =>
  (await container.json('instance:list')).find((row) => row.name === name);

async function destroyAll() {
  const children = (await parent.json('instance:list')).slice(1).map(({ name }) => name);
  if (children.length > 0) await parent.exec(`instance:destroy ${children.join(' ')}`);
}

/** Each child in the registry costs every later listing a process. */
const tidy = () => onTestFinished(destroyAll);

describe.skipIf(lacks('ssh'))('a child instance', { timeout: 180_000 }, () => {
  it('is created, started, entered, stopped and destroyed', async () => {
    tidy();
    const { location, sshPort, httpPort } = await create('alpha', '-o "-Dword=hush --max-old-space-size=300"');
    expect(location).toBe(parent.path('instances/alpha'));
    expect(await failureOf(parent, 'instance:connect alpha echo')).toContain('Start it with instance:start');

    const passwordFile = /password .* is in (.*)/.exec(await parent.exec('instance:start alpha'))[1];
    const password = readFileSync(passwordFile, 'utf8').trim();
    const { pid } = await rowOf('alpha');
    expect(await parent.exec('instance:list', { user: 'viewer' })).toMatch(
      new RegExp(`${parent.process.pid} │ root\\n +${sshPort} │ 127.0.0.1 │ +${httpPort} │ Started │ +${pid} │ alpha`),
    );
    expect((await fetch(`http://127.0.0.1:${httpPort}/health/live`)).status).toBe(200);
    expect(await parent.exec("instance:connect alpha 'system:name; system:property word'")).toBe('alpha\nhush\n');
    expect(await parent.exec(`instance:connect -u karaf -p '${password}' alpha echo in`)).toBe('in\n');
    expect(await parent.exec('echo piped | instance:connect alpha grep pipe')).toBe('piped\n');
    expect(await failureOf(parent, 'instance:connect -p wrong alpha echo in')).toContain('Authentication failed');
    expect(await failureOf(parent, 'instance:connect alpha throw oops')).toContain('oops');
    expect(await failureOf(parent, 'instance:start alpha')).toContain(`running already, with pid ${pid}`);
    expect(await failureOf(parent, 'instance:destroy alpha')).toContain('Stop it first');

    expect(await parent.exec('instance:list --json', { user: 'viewer' })).not.toContain('hush');
    expect(await parent.exec('instance:list -o --no-color')).toContain('\t-Dword=hush --max-old-space-size=300');
    for (const secret of ['hush', password]) {
      expect(parent.read('data/security/audit.log') + parent.log()).not.toContain(secret);
    }

    expect(await parent.exec('instance:stop alpha; instance:status alpha; instance:destroy alpha')).toBe(
      'Stopped alpha\nStopped\nDestroyed alpha\n',
    );
    expect(existsSync(location)).toBe(false);
  });

  it('outlives the bundle and a cleaned parent, whose environment it does not share', async () => {
    const sshPort = await freePort();
    const container = await startContainer({
      env: { KARAF_OPTS: '-Dkaraf.name=elder', ORG_APACHE_KARAF_SHELL_SSHPORT: String(sshPort), APP_COLOUR: 'red' },
    });
    container.port = sshPort;
    const { location } = await create('beta', '--bare -o=-Dcruet.lifecycle.timeout=170000', container);
    writeFiles(location, {
      'etc/app.cfg': 'colour = blue\n',
      'deploy/slow.js': `import { existsSync } from 'node:fs';
        export async function start() {
          while (!existsSync('go')) await new Promise((resolve) => setTimeout(resolve, 50));
        }`,
    });
    // The bundle stops while the child is still starting.
    const starting = container.ssh('instance:start beta');
    await expect
      .poll(() => rowOf('beta', container), SLOW)
      .toMatchObject({ state: 'Starting', pid: expect.toSatisfy(Boolean) });
    const { pid } = await rowOf('beta', container);
    await container.exec('bundle:restart -f instance');
    expect((await starting).stdout).toContain('The instance bundle has stopped');
    writeFiles(location, { go: '' });
    expect(container.log()).not.toMatch(/WARN.*instance/);

    await container.stop();
    container.options.args = ['cleanall'];
    await container.start();
    expect(await rowOf('beta', container)).toMatchObject({ state: 'Started', pid });
    const question = "instance:connect beta 'system:name; config:property-get -p app colour'";
    await expect.poll(() => container.exec(question), SLOW).toBe('beta\nblue\n');
    expect(await container.exec('instance:connect beta "bundle:list -t 0"')).not.toMatch(/ http$/m);

    process.kill(pid, 'SIGKILL');
    await expect.poll(() => container.exec('instance:status beta')).toBe('Error\n');
    expect(await container.exec('instance:destroy beta')).toBe('Destroyed beta\n');
  });

  it.skipIf(lacks('tmux'))('has a console that can be entered and left', async () => {
    tidy();
    await create('gamma', '-b');
    await parent.exec('instance:start gamma');
    const terminal = startTmux('ssh', parent.sshArgs());
    await terminal.waitFor(/karaf@root\(\)>$/);
    terminal.enter('instance:connect gamma');
    await terminal.waitFor(/karaf@gamma\(\)>$/);
    terminal.press('C-d');
    await terminal.waitFor(/karaf@root\(\)>$/);
    expect(await parent.exec('instance:status gamma')).toBe('Started\n');
  });

  it('gets ports that no instance has and nothing listens on', async () => {
    tidy();
    await Promise.all(['one', 'two'].map((name) => parent.exec(`instance:create ${name}`)));
    const given = (await parent.json('instance:list')).flatMap((row) => [row.sshPort, row.httpPort]);
    expect(new Set(given).size).toBe(6);

    const [taken, next] = [given[2], Math.max(...given) + 1];
    const squatters = [taken, next].map((port) => createServer().listen(port, '127.0.0.1'));
    onTestFinished(() => void squatters.map((server) => server.close()));
    await Promise.allSettled(squatters.map((server) => once(server, 'listening')));
    const { sshPort, httpPort } = await create('three');
    expect(new Set([...given, next, sshPort, httpPort]).size).toBe(9);
    expect(await failureOf(parent, `instance:create -s ${given[3]} four`)).toMatch(/belongs to the instance (one|two)/);
    expect(await failureOf(parent, `instance:create -s ${next} four`)).toContain('is in use');
    const { name } = (await parent.json('instance:list'))[1];
    expect(await failureOf(parent, `instance:start ${name}`)).toMatch(new RegExp(`did not start.*${taken}`));
  });

  it('boots its features, and keeps its own children off the ports of its siblings', async () => {
    tidy();
    parent.write({ 'shop.json': { name: 'shop', features: [{ name: 'shop', version: '1.0.0' }] } });
    await create('elder', `-f shop -furl file:${parent.path('shop.json')}`);
    const sibling = await create('younger');
    await parent.exec('instance:start elder; instance:connect elder instance:create niece');
    const ask = async (command) => JSON.parse(await parent.exec(`instance:connect elder ${command} --json`));
    expect(await ask('feature:list')).toContainEqual(expect.objectContaining({ name: 'shop', state: 'Started' }));
    const [, niece] = await ask('instance:list');
    expect(new Set([sibling, niece].flatMap((row) => [row.sshPort, row.httpPort])).size).toBe(4);
  });

  it('can be stopped while its start hangs', async () => {
    tidy();
    const { location } = await create('stuck', '-b -o=-Dcruet.lifecycle.timeout=170000');
    writeFiles(location, {
      'deploy/loop.js': `import { writeFileSync } from 'node:fs';
        export function start() {
          writeFileSync('on', '');
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
        }`,
    });
    const starting = failureOf(parent, 'instance:start stuck');
    await expect.poll(() => existsSync(`${location}/on`), SLOW).toBe(true);
    expect(await parent.exec('instance:stop -f stuck')).toBe('Stopped stuck\n');
    expect(await starting).toContain('before it was ready');
  });

  it.each([
    ['instance:create ../up', 'cannot name an instance'],
    ['instance:create registry.json', 'cannot name an instance'],
    ['instance:create ROOT', 'exists already'],
    ['instance:create -l .. child', "it holds this container's"],
    ['instance:create -l ../data/child child', "inside this container's data folder"],
    ['instance:create -l ../../id_ed25519 child', 'not an empty folder'],
    ['instance:create -s 70000 child', 'is not from 1 to 65535'],
    ['instance:create -o=-Xmx1g child', '--max-old-space-size'],
    ['instance:destroy root', 'is this container'],
    ['instance:status child', 'There is no instance "child"'],
  ])('is refused: %s', async (command, complaint) => {
    expect(await failureOf(parent, command)).toContain(complaint);
    expect(existsSync(parent.path('instances/child'))).toBe(false);
  });

  it('is destroyed with no folder but the one that was made for it', async () => {
    const [given, precious] = [temporaryFolder(), temporaryFolder()];
    await parent.exec(`instance:create -l ${given} given`);
    await parent.exec('instance:create linked; instance:create swapped; instance:create gone; instance:create outer');
    renameSync(parent.path('instances/linked'), `${precious}/moved`);
    symlinkSync(`${precious}/moved`, parent.path('instances/linked'));
    for (const name of ['swapped', 'gone']) rmSync(parent.path(`instances/${name}`), { recursive: true });
    mkdirSync(parent.path('instances/swapped/mine'), { recursive: true });
    expect(await failureOf(parent, 'instance:start gone')).toContain('has no etc/');

    // As if the parent had been moved into a folder that was made for a child.
    const registry = JSON.parse(parent.read(REGISTRY));
    registry.instances.at(-1).location = '..';
    parent.write({ [REGISTRY]: registry });
    renameSync(parent.path('instances/outer/.instance'), parent.path('../.instance'));

    expect(await failureOf(parent, 'instance:destroy given typo')).toContain('no instance "typo"');
    expect((await parent.exec('instance:destroy outer given linked swapped gone')).split('\n')).toEqual([
      expect.stringMatching(/^Forgot outer.* holds this container's base folder/),
      ...['given', 'linked', 'swapped'].map((name) => expect.stringMatching(`^Forgot ${name}.* did not make it`)),
      'Destroyed gone',
      '',
    ]);
    const kept = [`${given}/etc`, `${precious}/moved/etc`, parent.path('instances/swapped/mine'), parent.path('etc')];
    expect(kept.filter(existsSync)).toEqual(kept);
  });

  it.each([
    ['{"version": 2}', 'newer Cruet'],
    ['{"version": 1, "inst', 'is damaged'],
  ])('is not written over the registry %s', async (text, complaint) => {
    parent.write({ [REGISTRY]: text });
    onTestFinished(() => rmSync(parent.path(REGISTRY)));
    expect(await failureOf(parent, 'instance:create child')).toContain(complaint);
    expect(parent.read(REGISTRY)).toBe(text);
  });
});
