import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { IDLE, startWebServer, tarball } from '../support/features.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

describe.skipIf(lacks('ssh', 'ssh-keygen', 'npm', 'git', 'tmux'))('npm: locations', async () => {
  const registry = await startWebServer(afterAll);
  const home = temporaryFolder(afterAll);
  const marker = join(home, 'a-script-ran');
  const scripts = Object.fromEntries(['preinstall', 'postinstall', 'prepare'].map((name) => [name, `touch ${marker}`]));
  writeFiles(home, {
    npmrc: `registry=${registry.url}/\n//${registry.host}/:_authToken=s3cret\nignore-scripts=false\nfetch-retries=0\n`,
    'global-npmrc': '',
  });
  // Nothing of the machine's own configuration may lead npm to another registry.
  const inherited = Object.keys(process.env).filter((name) => /^npm_config|proxy$/i.test(name));
  const container = await sharedContainer({
    args: ['-Dcruet.bundle.maxBytes=4000000'],
    env: {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      npm_config_userconfig: join(home, 'npmrc'),
      npm_config_globalconfig: join(home, 'global-npmrc'),
      npm_config_cache: join(home, 'cache'),
    },
  });
  const fail = (command) => failureOf(container, command);

  function publish(manifest, code, { served = undefined, files = {} } = {}) {
    const { name, version } = manifest;
    const content = tarball({ ...manifest, scripts }, { 'index.js': code, ...files });
    const path = `/tarballs/${name}-${version}.tgz`;
    const dist = {
      tarball: registry.url + path,
      integrity: `sha512-${createHash('sha512').update(content).digest('base64')}`,
    };
    const versions = { ...registry.routes.get(`/${name}`)?.versions, [version]: { ...manifest, scripts, dist } };
    registry.routes.set(path, served ?? content).set(`/${name}`, { name, versions, 'dist-tags': { latest: version } });
    return path;
  }

  test("installs the best of a range with its dependencies, by the user's configuration, and runs no script", async () => {
    publish({ name: 'words', version: '1.0.0' }, "module.exports = 'hello';");
    publish({ name: 'peer', version: '1.0.0' }, "module.exports = 'peer';");
    const greeter = (version) =>
      publish(
        {
          name: '@acme/greeter',
          version,
          dependencies: { words: '^1.0.0' },
          peerDependencies: { cruet: '^9', peer: '*' },
        },
        speaker('greeter', `[words, peer, '${version}'].join(' ')`, {
          top: "import words from 'words'; import peer from 'peer';",
        }),
      );
    for (const version of ['1.0.0', '1.1.0', '2.0.0']) greeter(version);
    expect(await container.exec('bundle:install -s npm:@acme/greeter@^1.0.0; greeter:say')).toMatch(
      /hello peer 1.1.0\n$/,
    );
    expect(await container.exec('bundle:update @acme/greeter npm:@acme/greeter; greeter:say')).toBe(
      'hello peer 2.0.0\n',
    );
    expect(new Set(registry.requests.map(({ authorization }) => authorization))).toEqual(new Set(['Bearer s3cret']));
    expect(registry.requests.map(({ path }) => path)).not.toContain('/cruet');
    expect(existsSync(marker)).toBe(false);

    await container.stop();
    registry.requests.length = 0;
    await container.start();
    expect([await container.exec('greeter:say'), registry.requests]).toEqual(['hello peer 2.0.0\n', []]);
  });

  test('the container stands in for cruet, however a package and its dependencies ask for it', async () => {
    const asks = [
      { peerDependencies: { cruet: '^0.1.0' } },
      { peerDependencies: { cruet: '*' }, peerDependenciesMeta: { cruet: { optional: true } } },
      { dependencies: { cruet: '^9' } },
    ];
    publish({ name: 'toolkit', version: '1.0.0', peerDependencies: { cruet: '^2' } }, '');
    registry.requests.length = 0;
    for (const [index, ask] of [...asks, { ...asks[0], dependencies: { toolkit: '*' } }].entries()) {
      const name = `shop${index}`;
      publish({ name, version: '1.0.0', ...ask }, speaker(name, "'open'"));
      expect(await container.exec(`bundle:install -s npm:${name}; ${name}:say`)).toMatch(/open\n$/);
    }
    expect(registry.requests.map(({ path }) => path)).not.toContain('/cruet');
  });

  test('a package may depend on a folder inside it', async () => {
    const files = {
      'inner/package.json': { name: 'inner', version: '1.0.0' },
      'inner/index.js': "module.exports = 'in';",
    };
    const code = speaker('outer', 'inner', { top: "import inner from 'inner';" });
    publish({ name: 'outer', version: '1.0.0', dependencies: { inner: 'file:inner' } }, code, { files });
    expect(await container.exec('bundle:install -s npm:outer; outer:say')).toMatch(/in\n$/);
  });

  test('refuses a dependency that is not what the registry promised', async () => {
    publish({ name: 'altered', version: '1.0.0' }, IDLE, {
      served: tarball({ name: 'altered', version: '1.0.0' }, { 'index.js': '' }),
    });
    publish({ name: 'trusting', version: '1.0.0', dependencies: { altered: '*' } }, IDLE);
    expect(await fail('bundle:install npm:trusting')).toContain('EINTEGRITY');
    expect(await container.bundle('trusting')).toBeUndefined();
  });

  test('refuses a git dependency, which npm would build', async () => {
    const repository = temporaryFolder();
    writeFiles(repository, { 'package.json': { name: 'built', version: '1.0.0', scripts } });
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
    for (const words of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'First']]) {
      execFileSync('git', words, { cwd: repository, stdio: 'ignore' });
    }
    publish({ name: 'builder', version: '1.0.0', dependencies: { built: `git+file://${repository}` } }, IDLE);
    expect(await fail('bundle:install npm:builder')).toMatch(/Cannot install npm:builder.*git/s);
    expect(existsSync(marker)).toBe(false);
  });

  test('ends npm once it has unpacked more than the limit', async () => {
    publish({ name: 'bulky', version: '1.0.0' }, ' '.repeat(5_000_000));
    const open = registry.hold(publish({ name: 'endless', version: '1.0.0' }, IDLE));
    publish({ name: 'laden', version: '1.0.0', dependencies: { bulky: '*', endless: '*' } }, IDLE);
    expect(await fail('bundle:install npm:laden')).toContain('more than 4000000 bytes');
    await expect.poll(open).toBe(0);
  });

  test('says what is wrong with a name', async () => {
    expect(await fail('bundle:install npm:absent@1')).toContain('404');
    for (const spec of ['', 'x@file:../y', 'x@.', 'x@y.tgz', '--global', '../x']) {
      expect(await fail(`bundle:install npm:${spec}`)).toContain('Write npm:name');
    }
  });

  test('shows progress on a terminal, and Ctrl-C ends npm', async () => {
    const open = registry.hold(publish({ name: 'slow', version: '1.0.0' }, IDLE));
    const tmux = startTmux('ssh', container.sshArgs({ flags: ['-t'] }));
    await tmux.waitFor('karaf@root()>');
    tmux.enter('bundle:install npm:slow');
    await tmux.waitFor('Fetching with npm');
    await expect.poll(open).toBe(1);
    tmux.press('C-c');
    await expect.poll(open).toBe(0);
    await expect.poll(() => tmux.lastLine()).toMatch(/^karaf@root\(\)>$/);
  });
});
