import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { STANDARD_BUNDLES } from '../../lib/files/standard-bundles.ts';
import { speaker, waitForAnswer } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { startWebServer, tarball } from '../support/features.ts';
import { BASE, cannotHost, host, INSTALLED, innerPidOf, UID } from '../support/layouts.ts';
import { HOME, lacks, run } from '../support/programs.ts';

const unit = readFileSync(join(HOME, 'packaging/cruet.service'), 'utf8');
const dockerfile = readFileSync(join(HOME, 'packaging/Dockerfile'), 'utf8');
const A = { 'deploy/a.ts': speaker('a', "'a' as string") };

const readOnly = (path) => `mount --bind ${path} ${path} && mount -o remount,bind,ro ${path}`;
const rootsOwn = (path) => `chown -R 0:0 ${path} && chmod 755 ${path}`;

/** A base that is empty but for `files`, as that of a new volume is. */
async function emptyBase(files = {}) {
  const container = await prepareContainer();
  rmSync(container.path('etc'), { recursive: true });
  container.write(files);
  container.options.env = {
    ORG_APACHE_KARAF_SHELL_SSHHOST: '127.0.0.1',
    ORG_APACHE_KARAF_SHELL_SSHPORT: String(container.port),
    ORG_OPS4J_PAX_WEB_ORG_OSGI_SERVICE_HTTP_PORT: String(container.httpPort),
  };
  return container;
}

async function expectAllActive(container, listing, ...own) {
  const states = Object.fromEntries(JSON.parse(listing).map(({ name, state }) => [name, state]));
  expect(states).toMatchObject(
    Object.fromEntries([...STANDARD_BUNDLES.keys(), ...own].map((name) => [name, 'Active'])),
  );
  expect((await container.fetch('/health/ready')).status).toBe(200);
}

async function client(container, line) {
  const { status, stdout, stderr } = await container.cruet(['client', line]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

const LIST = 'bundle:list -t 0 --json';

describe.skipIf(cannotHost())('a hosted base', () => {
  test("works in the sandbox of the systemd unit, and outlasts the unit's restart", async () => {
    const sandbox = { ProtectSystem: 'strict', ProtectHome: 'true', PrivateTmp: 'true', WorkingDirectory: BASE };
    for (const [key, value] of Object.entries(sandbox)) expect(unit).toContain(`\n${key}=${value}\n`);
    const setUp = `chmod 700 ${BASE}
      for folder in /home /root; do mount -t tmpfs -o ro,mode=000 tmpfs $folder; done
      mount -t tmpfs tmpfs /tmp
      mount -o remount,bind,ro / && mount -o remount,bind,ro /var/lib`;
    const container = await emptyBase(A);
    host(container, { setUp, command: /^ExecStart=(.*)$/m.exec(unit)[1].split(' ') });
    await container.start();
    expect(container.output).not.toMatch(/WARN|ERROR/);
    await container.stop('SIGKILL');
    await container.start();
    host(container, { setUp });
    await expectAllActive(container, await client(container, LIST), 'a');
    expect(await client(container, 'config:property-set -p shop till 3; a:say; echo ${user.home}')).toBe(
      `a\n${BASE}\n`,
    );
    expect(await container.cruet(['stop'])).toMatchObject({ status: 0 });
    expect(await container.exited).toBe(0);
  });

  test.each([
    ['the whole base', ''],
    [
      'only data/',
      `mkdir -p data /var/lib/volume && chown ${UID} data && mount --bind data /var/lib/volume
      mount -t tmpfs -o uid=${UID} tmpfs ${BASE} && cd ${BASE} && mkdir data && mount --bind /var/lib/volume data`,
    ],
  ])('is the same container again as pid 1 of a new Docker container, with %s on a volume', async (_, volumes) => {
    expect(dockerfile).toContain(`\nENV KARAF_BASE=${BASE}\nWORKDIR ${BASE}\n`);
    const container = await emptyBase({ 'data/mine/b.ts': speaker('b', "'b'") });
    const command = JSON.parse(/^CMD (.*)$/m.exec(dockerfile)[1]);
    host(container, { setUp: `${volumes}\nmount -o remount,bind,ro /`, command, asPid1: true });
    const dockerExec = async (line) => {
      const enter = ['-t', innerPidOf(container), '-m', '-p', '-S', UID, '-G', UID].map(String);
      const env = { ...container.env, PATH: `${INSTALLED}/bin:/usr/bin:/bin` };
      const { stdout, stderr } = await run('nsenter', [...enter, 'env', '-u', 'HOME', 'cruet', 'client', line], {
        env,
      });
      return stdout + stderr;
    };
    const hostKeys = () => JSON.parse(container.read('data/storage/org.apache.karaf.shell.ssh/endpoint.json')).hostKeys;

    await container.start();
    await dockerExec('bundle:install -s data/mine/b.ts');
    const before = [await dockerExec(LIST), hostKeys()];
    const password = container.read('data/security/initial-password').trim();
    await container.stop('SIGKILL');

    await container.start();
    await expectAllActive(container, await dockerExec(LIST), 'b');
    expect([await dockerExec('la --json'), hostKeys()]).toEqual(before);
    expect((await container.fetch('/jolokia/version', { user: 'karaf', password })).status).toBe(200);
    process.kill(innerPidOf(container), 'SIGTERM');
    expect(await container.exited).toBe(0);
  });

  test.each([
    ['deploy/ is read-only', readOnly('deploy')],
    ['deploy/ belongs to another account', rootsOwn('deploy')],
    [
      'all but data/ is read-only',
      `mount --bind data data && mount --rbind . . && cd ${BASE} && mount -o remount,bind,ro .`,
    ],
    ['it is started in a folder that it cannot read', 'mkdir -m 700 /var/lib/secret', '/var/lib/secret'],
  ])('runs the standard bundles and its own when %s', async (_, setUp, cwd = BASE) => {
    const container = await prepareContainer({ files: A });
    mkdirSync(container.path('data'));
    host(container, { setUp, cwd });
    await container.start();
    await expectAllActive(container, await container.exec(LIST), 'a');
    expect(container.log()).toContain('Started a');
    container.write({ 'deploy/a.ts': speaker('a', "'again' as string") });
    await waitForAnswer(container, 'a', 'again');
    expect((await container.cruet(['server'])).stderr).toContain('already running');
    expect((await container.cruet(['stop'])).status).toBe(0);
  });

  test.each([
    ['data/ is read-only', readOnly('data'), /read-only.*data\//s],
    ['data/ belongs to another account', rootsOwn('data'), /permission denied.*data\//s],
    ['all of it is read-only', readOnly(BASE), /Cannot make .*lock.*read-only/],
    ['etc/ is read-only and has no users', `rm -f etc/*.properties && ${readOnly('etc')}`, /users\.properties/],
    [
      'the only file with users belongs to another account',
      'rm -f etc/keys.properties && chown 0:0 etc/users.properties && chmod 600 etc/users.properties',
      /no user, since .*users\.properties cannot be read.*permission denied/,
    ],
    ['etc/ cannot be read', `${rootsOwn('etc')} && chmod 700 etc`, /etc.*permission denied|permission denied.*etc/s],
  ])('exits with the cause when %s', async (_, setUp, cause) => {
    const container = await prepareContainer();
    mkdirSync(container.path('data'));
    host(container, { setUp });
    const { status, stdout, stderr } = await container.cruet(['run'], { timeout: 30_000 });
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(cause) });
    expect(stdout + stderr).not.toMatch(/is ready/);
  });

  test.skipIf(lacks('/usr/bin/npm')).each([
    ['no home', '.npmrc', ''],
    ['a read-only home', 'home/.npmrc', `${readOnly('home')} && export HOME=${BASE}/home`],
  ])('installs from npm: with %s', async (_, settings, setUp) => {
    const registry = await startWebServer(onTestFinished);
    const manifest = { name: 'shop', version: '1.0.0' };
    const versions = { '1.0.0': { ...manifest, dist: { tarball: `${registry.url}/shop.tgz` } } };
    registry.routes.set('/shop', { name: 'shop', versions, 'dist-tags': { latest: '1.0.0' } });
    registry.routes.set('/shop.tgz', tarball(manifest, { 'index.js': speaker('shop', "'open'") }));
    // Nothing of the machine's own configuration may lead npm to another registry.
    const inherited = Object.keys(process.env).filter((name) => /^npm_config|proxy$/i.test(name));
    const container = await prepareContainer({
      files: { [settings]: `registry=${registry.url}/\nfetch-retries=0\n` },
      env: {
        ...Object.fromEntries(inherited.map((name) => [name, undefined])),
        npm_config_globalconfig: `${BASE}/no-npmrc`,
      },
    });
    host(container, { setUp });
    await container.start();
    expect(await container.exec('bundle:install -s npm:shop; shop:say')).toMatch(/open\n$/);
  });

  test('goes on answering, and shuts down, after its volume has been deleted on the host', async () => {
    const container = await prepareContainer({ files: A });
    host(container);
    await container.start();
    container.process.kill('SIGSTOP');
    rmSync(container.base, { recursive: true });
    container.process.kill('SIGCONT');
    await expect.poll(() => container.output).toContain('karaf.log');
    expect((await container.fetch('/health/live')).status).toBe(200);
    expect(await container.stop()).toBe(0);
  });

  test('takes changes to a file that is mounted by itself, and is cleaned around its mounts', async () => {
    const files = {
      'mounted/shop.cfg': 'till = 1\n',
      'mounted/cache/old': '',
      'etc/shop.cfg': '',
      'etc/fixed.cfg': 'a = 1\n',
    };
    const container = await prepareContainer({ files: { ...files, 'data/cache/.keep': '' } });
    const setUp = `mount --bind mounted/shop.cfg etc/shop.cfg && mount --bind mounted/cache data/cache
      ${readOnly('etc/fixed.cfg')}`;
    host(container, { setUp });
    await container.start();
    for (const till of ['1234567890', '2']) {
      expect(await container.exec(`config:property-set -p shop till ${till}; config:property-get -p shop till`)).toBe(
        `${till}\n`,
      );
      expect(container.read('mounted/shop.cfg')).toBe(`till = ${till}\n`);
    }
    expect((await container.ssh('config:property-set -p fixed a 2')).stdout).toMatch(/fixed\.cfg.*read-only/);
    expect((await container.ssh('config:delete shop')).stdout).toMatch(/shop\.cfg is a mount point/);
    await container.stop();

    container.options.args = ['cleanall'];
    await container.start();
    expect(() => container.read('mounted/cache/old')).toThrow('ENOENT');
    expect(await container.exec('config:property-get -p shop till')).toBe('2\n');
  });
});
