import { execFileSync } from 'node:child_process';
import {
  cpSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { speaker, waitForAnswer, waitForLog } from '../support/bundles.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { HOME, lacks, temporaryFolder } from '../support/programs.ts';

const descriptor = (version) => `<features name="shop"><feature name="shop" version="${version}">
  <bundle>till.ts</bundle><configfile finalname="\${karaf.etc}/till.txt">till.txt</configfile></feature></features>`;

/** Logs tell of the past, and a bytecode cache is checked against its source. */
function filesThatName(folder, text) {
  return readdirSync(folder, { recursive: true }).filter((name) => {
    const stats = lstatSync(join(folder, name));
    if (stats.isDirectory() || /\.(log|bytecode)$/.test(name)) return false;
    return (stats.isSymbolicLink() ? readlinkSync : readFileSync)(join(folder, name)).includes(text);
  });
}

describe.skipIf(lacks('ssh'))('a base', () => {
  test('that is copied while it runs is a stranger to the original', async () => {
    const original = await startContainer();
    const copy = await prepareContainer();
    const settings = ['org.apache.karaf.shell.cfg', 'org.ops4j.pax.web.cfg'].map((name) => `etc/${name}`);
    const ownPorts = Object.fromEntries(settings.map((name) => [name, copy.read(name)]));
    execFileSync('cp', ['-a', `${original.base}/.`, copy.base]);

    expect(await copy.cruet(['status'])).toMatchObject({ status: 3, stdout: 'Not Running ...\n' });
    expect((await copy.cruet(['stop'])).status).toBe(3);
    const client = await copy.cruet(['client', 'system:shutdown -f']);
    expect(client).toMatchObject({ status: 1, stderr: expect.stringContaining('No container is running') });
    copy.write(ownPorts);
    await copy.start();
    expect((await copy.cruet(['client', 'echo ${karaf.base}'])).stdout).toBe(`${copy.base}\n`);
    expect((await copy.cruet(['stop'])).status).toBe(0);
    expect(await original.exec('echo ${karaf.base}')).toBe(`${original.base}\n`);
  });

  test('that is moved uses its own files, and nothing in it names where it was', async () => {
    const container = await startContainer({
      files: {
        'lib/b.ts': speaker('b', "'one'"),
        'lib/where.js': speaker('where', 'import.meta.dirname'),
        'lib/folder/package.json': { name: 'folder', version: '1.0.0' },
        'lib/folder/index.ts': speaker('folder', "'folder'"),
        'lib/linked.ts': speaker('linked', "'linked'"),
        'lib/shop.xml': descriptor('1.0.0'),
        'lib/till.ts': speaker('till', "'till'"),
        'lib/till.txt': 'till',
        'deploy/linked.link': '../lib/linked.ts',
        'deploy/broken.ts': 'export const start = (',
        'deploy/failing.ts': "export const start = () => { throw new Error('no'); };",
        'deploy/more.json': { name: 'more', features: [{ name: 'more', version: '1.0.0', install: 'auto' }] },
        'etc/shop.cfg': 'folder = ${karaf.data}/shop\n',
      },
    });
    await container.exec('bundle:install -s lib/b.ts lib/where.js lib/folder; feature:repo-add -i lib/shop.xml');
    await container.exec('config:property-set -p shop till 1');
    const before = await container.json('bundle:list -t 0');
    await container.stop();
    const { base } = container;
    const naming = filesThatName(base, base);

    container.base = join(dirname(base), 'moved #2');
    renameSync(base, container.base);
    container.write({ 'lib/b.ts': speaker('b', "'two'"), 'lib/shop.xml': descriptor('2.0.0') });
    await container.start();
    const brief = (rows) => rows.map(({ id, name, state }) => [id, name, state]);
    expect(brief(await container.json('bundle:list -t 0'))).toEqual(brief(before));
    expect(await container.exec('b:say; where:say')).toBe(`one\n${container.path('lib')}\n`);
    expect(await container.exec('bundle:update folder; bundle:update b; b:say')).toMatch(/two\n$/);
    expect(await container.exec('config:property-get -p shop folder')).toBe(`${container.path('data/shop')}\n`);
    expect(await container.exec('feature:repo-refresh shop; feature:list')).toMatch(/shop +│ 2\.0\.0/);
    expect(await container.exec('feature:status more; feature:uninstall shop')).toMatch(/^Started\n/);
    expect(await container.bundle('till')).toBeUndefined();
    expect(await container.exec('bundle:diag broken; bundle:list -u')).not.toContain(`${base}/`);
    expect(naming).toEqual([]);
  });

  test('runs its standard bundles until someone turns them off, whatever files come and go', async () => {
    const link = (name) => ({ [`deploy/${name}.link`]: `mvn:cruet/${name}/LATEST/tgz\n` });
    const files = { ...link('scr'), ...link('sftp'), 'etc/custom.properties': 'cruet.bundles.off = sftp' };
    const container = await startContainer({ files });
    const scr = await container.bundle('scr');
    rmSync(container.path('deploy/scr.link'));
    await waitForLog(container, /scr\.link is gone.*cruet\.bundles\.off/);
    expect(await container.bundle('scr')).toMatchObject({ id: scr.id, state: 'Active' });
    expect(await container.bundle('sftp')).toBeUndefined();

    // A bundle of one's own takes the place of a standard one, whatever its version, for as long as it is there.
    const own = { name: 'scr', version: '0.0.1', cruet: { symbolicName: 'cruet.scr' } };
    container.write({ 'deploy/own/index.js': speaker('own', "'own'"), 'deploy/own/package.json': own });
    await waitForAnswer(container, 'own', 'own');
    rmSync(container.path('deploy/own'), { recursive: true });
    await expect
      .poll(() => container.bundle('scr'))
      .toMatchObject({ id: scr.id, version: scr.version, state: 'Active' });

    const names = async () => (await container.json('bundle:list -t 0')).map(({ name }) => name);
    const restart = async (...args) => {
      await container.stop();
      container.options.args = args;
      await container.start();
    };
    await container.exec('bundle:uninstall -f instance');
    const release = (name) => join(HOME, `system/cruet/${name}/${scr.version}/${name}-${scr.version}.tgz`);
    container.write({ 'system/cruet/instance/99.0.0/instance-99.0.0.tgz': readFileSync(release('scr')) });
    await restart('-Dcruet.bundles.off=scr,sftp');
    expect((await names()).filter((name) => ['scr', 'sftp', 'instance'].includes(name))).toEqual([]);
    rmSync(container.path('system/cruet'), { recursive: true });
    await restart('cleanall');
    expect((await names()).filter((name) => ['scr', 'sftp', 'instance'].includes(name)).sort()).toEqual([
      'instance',
      'scr',
    ]);
  });

  test('is cleaned at its first start though the output goes to data/log, and at each one with karaf.clean.cache', async () => {
    const container = await prepareContainer({ files: { 'lib/b.ts': speaker('b', "'b'") } });
    onTestFinished(() => container.cruet(['stop', '--force', '--timeout', '5']));
    const env = { KARAF_REDIRECT: container.path('data/log/karaf.out') };
    expect(await container.cruet(['start', 'cleanall'], { env })).toMatchObject({ status: 0 });
    await container.exec('bundle:install -s lib/b.ts');
    container.write({ 'etc/custom.properties': 'karaf.clean.cache = true' });
    await container.exec('system:shutdown -r -f');
    await expect.poll(() => container.read('data/log/karaf.out')).toMatch(/is ready.*is ready/s);
    expect(await container.bundle('b')).toBeUndefined();
  });

  test('runs the new kernel when it is rebooted after an upgrade of the package', async () => {
    const home = temporaryFolder();
    for (const name of ['bin', 'dist', 'system', 'package.json'])
      cpSync(join(HOME, name), join(home, name), { recursive: true });
    symlinkSync(join(HOME, 'node_modules'), join(home, 'node_modules'));
    const files = { 'lib/b.ts': speaker('b', "'b'") };
    const container = await startContainer({ cli: join(home, 'bin/cruet.js'), args: ['clean'], files });
    await container.exec('bundle:install -s lib/b.ts');

    const edit = (name, from, to) =>
      writeFileSync(join(home, name), readFileSync(join(home, name), 'utf8').replace(from, to));
    edit('package.json', /"version": "[^"]+"/, '"version": "99.0.0"');
    edit('dist/container.cjs', ' has started, on Node', ' has started with the new kernel, on Node');
    await container.exec('system:shutdown -r -f');
    await expect.poll(() => container.output).toContain('Cruet 99.0.0 is ready');
    expect(container.log()).toContain('Cruet 99.0.0 has started with the new kernel');
    expect(await container.exec('b:say')).toBe('b\n');
    expect(await container.stop()).toBe(0);
    expect((await container.cruet(['status'])).status).toBe(3);
  });

  test('is found from a folder that has been deleted, if KARAF_BASE names it', async () => {
    const container = await prepareContainer();
    const gone = join(temporaryFolder(), 'gone');
    const script = 'mkdir "$0" && cd "$0" && rmdir "$0" && exec "$@"';
    Object.assign(container.options, { node: 'sh', nodeArgs: ['-c', script, gone, process.execPath] });
    container.write({ 'deploy/a.ts': speaker('a', "'a' as string") });
    await container.start();
    expect(await container.exec('a:say')).toBe('a\n');
  });
});
