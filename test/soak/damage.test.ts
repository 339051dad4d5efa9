import { existsSync, readdirSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { waitForAnswer, waitForLog } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';
import { contentsOf } from '../support/sftp.ts';
import { failureOf } from '../support/shared-container.ts';
import { openConsole, RESTART } from '../support/ssh.ts';
import { cannotMount, makeReadOnly, putOnSmallDisk } from './mounts.ts';
import { debrisOf, FULL, saying } from './support.ts';

const TABLE = 'data/bundles/table.json';
const SET = 'config:property-set -p app word new';
const ADD_USER = 'jaas:realm-manage --realm karaf && jaas:user-add anna anna-secret && jaas:update';
const FILES = {
  'etc/app.cfg': '# Kept as it is\nword = old\n',
  'deploy/deployed.ts': saying('deployed', 'first'),
  'work/installed.ts': saying('installed', 'first'),
  'work/late.ts': saying('late', 'late'),
};

/** A container that has something to lose. `expectIntact` also proves that a console opens and answers. */
async function startInUse(prepare = (_container) => undefined) {
  const container = await prepareContainer({ files: FILES });
  const prepared = prepare(container);
  await container.start();
  await container.exec('bundle:install -s file:work/installed.ts');
  const state = async () => ({
    bundles: (await container.json('bundle:list -t 0')).map(({ id, name, state, level }) => [id, name, state, level]),
    answers: await container.exec('deployed:say; installed:say; config:property-get -p app word'),
    etc: contentsOf(container.path('etc')),
  });
  const before = await state();
  const expectIntact = async () => {
    expect(await state()).toEqual(before);
    await (await openConsole(container)).answers();
    await expect.poll(() => debrisOf(container)).toEqual([]);
  };
  return { container, prepared, expectIntact };
}

async function expectChangesToWorkAgain(container) {
  await container.exec(`${SET} && ${ADD_USER} && bundle:install -s file:work/late.ts`);
  await container.stop('SIGKILL');
  await container.start();
  expect(await container.exec('late:say; config:property-get -p app word')).toBe('late\nnew\n');
  expect(container.read('etc/users.properties')).toContain('anna');
}

describe.skipIf(lacks('ssh') || cannotMount())('on a disk that takes no writes', { timeout: 180_000 }, () => {
  test('a full one refuses each change with the cause, while running and at start', async () => {
    const { container, prepared: disk, expectIntact } = await startInUse(({ base }) => putOnSmallDisk(base));
    container.write({ 'work/installed.ts': saying('installed', 'second') });
    const expectRefusals = async () => {
      for (const line of [SET, ADD_USER, 'bundle:install -s file:work/late.ts', 'bundle:update installed']) {
        disk.fill();
        expect(await failureOf(container, line)).toMatch(/no space left on device/i);
      }
      await expectIntact();
    };
    const open = await openConsole(container);
    await expectRefusals();
    await container.exec(RESTART);
    await open.answers();

    for (const signal of ['SIGKILL', 'SIGTERM']) {
      await container.stop(signal);
      disk.fill();
      await container.start();
      expect(container.output).toMatch(/no space left on device/i);
      expect(await container.cruet(['status'])).toMatchObject({ status: 0 });
      expect((await container.cruet(['server'])).stderr).toContain('already running');
      expect(await container.cruet(['client', 'echo in'])).toMatchObject({ status: 0, stdout: 'in\n' });
      await expectRefusals();
    }
    disk.makeRoom();
    await expectChangesToWorkAgain(container);
  });

  test('a read-only etc/ refuses settings and users with the cause, while running and at start', async () => {
    const { container, expectIntact } = await startInUse();
    const makeWritable = makeReadOnly(container.path('etc'));
    const expectRefusals = async () => {
      for (const line of [SET, 'config:delete app', 'config:property-set -p other a b', ADD_USER]) {
        expect(await failureOf(container, line)).toMatch(/etc\/.*read-only|read-only.*etc\//i);
      }
      await container.exec(RESTART);
      await expectIntact();
    };
    await expectRefusals();
    await container.stop();
    await container.start();
    await expectRefusals();
    makeWritable();
    await expectChangesToWorkAgain(container);
  });

  test('an etc/ that is read-only from the very first start still lets its users in', async () => {
    const container = await prepareContainer({ files: FILES });
    const makeWritable = makeReadOnly(container.path('etc'));
    await container.start();
    expect(container.output).toMatch(/read-only/i);
    await (await openConsole(container)).answers();
    expect(await container.exec('deployed:say; config:property-get -p app word')).toBe('first\nold\n');
    const hostKey = container.read('data/storage/org.apache.karaf.shell.ssh/host.key');
    makeWritable();
    await container.exec(RESTART);
    expect(container.read('etc/host.key')).toBe(hostKey);
  });
});

describe.skipIf(lacks('ssh'))('after damage', { timeout: 180_000 }, () => {
  const remove = (container) => rmSync(container.path('deploy'), { recursive: true });
  const removeSlowly = async (container) => {
    for (const name of readdirSync(container.path('deploy'))) {
      rmSync(container.path(`deploy/${name}`));
      await sleep(30);
    }
    remove(container);
  };

  test.each([
    ['deleted while running', remove, false],
    ['deleted before the start', remove, true],
    // A pause of the test's own process would make this a different case, so it needs a quiet machine.
    ...(FULL ? [['deleted slowly', removeSlowly, false]] : []),
  ])('a deploy/ that is %s is made anew, and its bundles stay', async (_, lose, stopped) => {
    const { container, expectIntact } = await startInUse();
    if (stopped) await container.stop();
    await lose(container);
    if (stopped) await container.start();
    await waitForLog(container, /Made \S+deploy anew/);
    await expectIntact();
    await container.stop('SIGKILL');
    await container.start();
    await expectIntact();
    container.write({ 'deploy/deployed.ts': saying('deployed', 'second') });
    await waitForAnswer(container, 'deployed', 'second');
  });

  const withEntry = (change) => (text) => {
    const table = JSON.parse(text);
    change(table.bundles.at(-1), table);
    return JSON.stringify(table);
  };
  const DAMAGE = Object.entries({
    'cut short': (text) => text.slice(0, text.length / 2),
    'without a name': withEntry((entry) => delete entry.revisions[0].content.manifest.symbolicName),
    'with a hollow entry of deploy/': withEntry((_, table) => (table.deployed['deployed.ts'] = null)),
    'with an id twice': withEntry((entry) => (entry.id = 1)),
    empty: () => '',
    zeroed: (text) => '\0'.repeat(text.length),
    'another JSON value': () => 'null',
    'without its bundles': withEntry((_, table) => delete table.bundles),
    'without an entry file': withEntry((entry) => delete entry.revisions[0].content.entry),
    'with a bad version': withEntry((_, table) => (table.deployed['deployed.ts'].version = '0.#.0')),
    'with a bad start level': withEntry((entry) => (entry.startLevel = 'x')),
  }).slice(0, FULL ? undefined : 4);

  test('a damaged bundle table is set aside and rebuilt at start', async () => {
    const { container, expectIntact } = await startInUse();
    for (const [name, damage] of DAMAGE) {
      await container.stop();
      const damaged = damage(container.read(TABLE));
      container.write({ [TABLE]: damaged });
      await container.start();
      expect(container.output, name).toMatch(/table\.json is damaged .* kept as .* bundles were recovered/s);
      const aside = readdirSync(container.path('data/bundles')).findLast((file) => file.includes('.damaged-'));
      expect(container.read(`data/bundles/${aside}`), name).toBe(damaged);
      await expectIntact();
    }
  });

  test.each([
    ['damaged', (container) => container.write({ [TABLE]: '{' })],
    ['deleted', (container) => rmSync(container.path(TABLE))],
  ])('a bundle table that is %s while running is written again, with what was set by hand', async (_, damage) => {
    const { container, expectIntact } = await startInUse();
    damage(container);
    await expectIntact();
    await container.exec('bundle:stop installed');
    damage(container);
    await container.stop();
    expect(container.log()).toMatch(/table\.json was changed from outside/);
    expect(existsSync(container.path(TABLE))).toBe(true);
    await container.start();
    expect(await container.bundle('installed')).toMatchObject({ state: 'Resolved' });
  });
});
