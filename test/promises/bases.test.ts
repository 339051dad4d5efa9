// Every release must open the bases that earlier ones wrote. `npm run keep-base` adds this version's to bases/.
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { speaker, waitForAnswer } from '../support/bundles.ts';
import { describeWithEtcd, startEtcd, startNode } from '../support/cluster.ts';
import { prepareContainer } from '../support/container.ts';
import { HOME, lacks } from '../support/programs.ts';
import { openConsole } from '../support/ssh.ts';
import { archive, unpack } from './archive.ts';
import { writeBase } from './write-base.ts';

const BASES = join(HOME, 'test/promises/bases');

test.runIf(process.env.KEEP_BASE)('a base of this version is written, unless there is one', async (context) => {
  const { version } = JSON.parse(readFileSync(join(HOME, 'package.json'), 'utf8'));
  const etcd = await startEtcd(context.onTestFinished);
  writeFileSync(join(BASES, `${version}.json.br`), await archive(await writeBase(etcd), etcd), { flag: 'wx' });
});

test.skipIf(lacks('ssh'))('a bundle whose link was removed under 0.1.0 stays off, also after cleanall', async () => {
  const container = await prepareContainer({ args: ['cleanall'] });
  await unpack(readFileSync(join(BASES, '0.1.0.json.br')), container, { url: '', ask: async () => {} });
  rmSync(container.path('deploy/sftp.link'));
  for (const _ of ['migrates', 'remembers']) {
    await container.start();
    expect([await container.bundle('sftp'), await container.bundle('scr')]).toMatchObject([
      undefined,
      { state: 'Active' },
    ]);
    await container.stop();
  }
});

test('there is a base to open', () => {
  expect(readdirSync(BASES)).toContain('0.1.0.json.br');
});

for (const [file, moved] of readdirSync(BASES).flatMap(
  (each) =>
    [
      [each, false],
      [each, true],
    ] as const,
)) {
  describeWithEtcd(`the base written by ${file.replace('.json.br', '')}${moved ? ', then moved' : ''}`, (cleanup) => {
    let container: Awaited<ReturnType<typeof prepareContainer>>;
    let etcd: Awaited<ReturnType<typeof startEtcd>>;
    const exec = async (line) => (await container.exec(line)).trimEnd();

    beforeAll(async () => {
      etcd = await startEtcd(cleanup);
      container = await prepareContainer({ cleanup });
      await unpack(readFileSync(join(BASES, file)), container, etcd);
      if (moved) {
        renameSync(container.base, `${container.base} moved`);
        container.base += ' moved';
      }
      await container.start();
      // What the first start has migrated must hold at the second.
      await container.stop();
      await container.start();
    });

    test('has each bundle as it was left', async () => {
      const rows = await container.json('bundle:list -t 0');
      expect(rows.filter(({ state }) => state !== 'Active')).toMatchObject([{ name: 'resting', state: 'Resolved' }]);
      expect(rows.map(({ name }) => name)).not.toContain('removed');
      expect(await exec('bundle:start-level levelled')).toContain('70');
      for (const name of ['packed', 'linked', 'threaded', 'levelled', 'shop', 'shared']) {
        await waitForAnswer(container, name, name);
      }
      expect(await exec('hello:say; keeper:say; rooms:list')).toBe('Hello\nremembered\nAttic: 4 seats');
      expect(await exec('bundle:start resting; resting:say')).toBe('resting');
    });

    test('remembers a failed revision and a rollback', async () => {
      expect(await exec('broken:say; rolled:say')).toBe('last good\none');
      expect(await exec('bundle:diag broken')).toContain('out of coffee');
      expect(await exec('bundle:rollback rolled 2; rolled:say')).toMatch(/two$/);
    });

    test('reads its own files', async () => {
      container.write({ 'work/rolled.js': speaker('rolled', "'three'") });
      expect(await exec('bundle:update rolled; rolled:say')).toMatch(/three$/);
      expect(await exec('feature:repo-refresh shop; feature:repo-list')).toContain(
        pathToFileURL(container.path('work/shop.xml')).href,
      );
    });

    test('has the last good settings and their history', async () => {
      expect(await exec('greeter:greet you')).toBe('Howdy, you');
      expect(await exec('config:history example.greeter')).toContain('Howdy');
      expect(await exec('config:rollback example.greeter 1; greeter:greet you')).toMatch(/Hi, you$/);
    });

    test('lets its users in, by an scrypt password and by a key', async () => {
      expect(container.read('etc/users.properties')).toMatch(/^anna.*scrypt/m);
      expect((await container.fetch('/jolokia/version', { user: 'anna' })).status).toBe(200);
      expect((await container.fetch('/jolokia/version', { user: 'anna', password: 'wrong' })).status).toBe(401);
      expect(await container.exec('jaas:whoami', { user: 'viewer' })).toContain('viewer');
    });

    test('has the console history and the log levels', async () => {
      expect(await exec('log:get acme.shop')).toContain('DEBUG');
      const session = await openConsole(container);
      session.type('history\r');
      await session.says('echo "mark"-1');
    });

    test('knows its features, and what they installed', async () => {
      expect(await exec('feature:status shop; config:property-get -p shop till')).toBe('Started\n3');
      await exec('feature:uninstall shop');
      expect(await container.bundle('shop')).toBeUndefined();
    });

    test('knows its instance, and that it made the folder', async () => {
      expect(await exec('instance:status child')).toBe('Stopped');
      await exec('instance:destroy child');
      expect(readdirSync(container.path('instances'))).toEqual(['registry.json']);
    });

    test("has the group's state, which a new node takes from etcd", async () => {
      expect(container.read('etc/fleet.cfg')).toMatch(/size = 12/);
      const second = await startNode(cleanup, etcd, 'second');
      await waitForAnswer(second, 'shared', 'shared');
      await expect.poll(() => second.config('fleet')).toMatch(/size = 12/);
    });

    test('was not found damaged', () => {
      expect(container.log()).toContain('Started');
      expect(container.log()).not.toMatch(/damaged|newer Cruet|crashed/);
    });
  });
}
