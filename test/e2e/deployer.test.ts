import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderBundle, speaker, waitForAnswer, waitForLog, waitForState } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';

function tarball(name, version, answer) {
  const folder = temporaryFolder();
  writeFiles(folder, { 'package/package.json': { name, version }, 'package/index.ts': speaker(name, `'${answer}'`) });
  return execFileSync('tar', ['-czf', '-', 'package'], { cwd: folder });
}

const userBundles = async (container) =>
  (await container.json('bundle:list')).map(({ id, name, version, state }) => ({ id, name, version, state }));

describe.skipIf(lacks('ssh'))('the deployer', () => {
  it('takes every form of bundle, and says why not a jar', async () => {
    const commonJs = (name) =>
      `const { Command } = require('cruet/shell');
       module.exports = { start: (c) => c.provide(Command, { scope: '${name}', name: 'say', description: 'x', run: () => '${name}' }) };`;
    const container = await startContainer();
    container.write({
      'deploy/ts-1.2.0.ts': speaker('ts', "'ts' as string"),
      'deploy/js.js': commonJs('js'),
      'deploy/mjs.mjs': speaker('mjs', "'mjs'"),
      'deploy/cjs.cjs': commonJs('cjs'),
      'deploy/utf16.ts': Buffer.from(`\ufeff${speaker('utf16', "'utf16'").replaceAll('\n', '\r\n')}`, 'utf16le'),
      'deploy/with space #1 ü.ts': speaker('odd', "'odd'"),
      ...folderBundle('folder', speaker('folder', "'folder'")),
      'deploy/archive.tgz': tarball('archive', '1.0.0', 'archive'),
      'system/org/acme/linked/1.0.0/linked-1.0.0.tgz': tarball('linked', '1.0.0', 'linked'),
      'deploy/linked.link': 'mvn:org.acme/linked/1.0.0/tgz\n',
      'deploy/camel.jar': 'PK',
      'deploy/README.md': 'not a bundle',
      'deploy/types.d.ts': 'export {}',
      'deploy/.hidden.ts': 'broken(',
    });
    const names = ['ts', 'js', 'mjs', 'cjs', 'utf16', 'odd', 'folder', 'archive', 'linked'];
    for (const name of names) await waitForAnswer(container, name, name);
    expect((await userBundles(container)).map(({ state }) => state)).toEqual(names.map(() => 'Active'));
    expect(await container.bundle('ts')).toMatchObject({ version: '1.2.0' });
    expect(container.log()).toMatch(/camel\.jar is a Java archive, and Cruet runs no Java bundles/);
  });

  it('says what to do with what is meant for it but is no bundle', async () => {
    const files = { 'deploy/a.cfg': '', 'deploy/b.zip': '', 'deploy/c/index.ts': '', 'deploy/README.md': '' };
    const container = await startContainer({ files });
    for (const advice of [/a.cfg is no bundle.*etc\//, /b.zip is no.*cruet pack/, /c is no.*package.json/]) {
      await waitForLog(container, advice);
    }
    expect(container.log()).not.toContain('README');
  });

  it('leaves no debris of half an archive, and installs it when it is whole', async () => {
    const container = await startContainer();
    const whole = tarball('slow', '1.0.0', 'whole');
    const stored = readdirSync(container.path('data/bundles')).filter((name) => name !== 'running');
    writeFileSync(container.path('deploy/slow.tgz'), whole.subarray(0, whole.length >> 1));
    await waitForLog(container, 'is not a whole .tgz archive');
    expect(await userBundles(container)).toEqual([]);
    expect(readdirSync(container.path('data/bundles')).filter((name) => name !== 'running')).toEqual(stored);
    appendFileSync(container.path('deploy/slow.tgz'), whole.subarray(whole.length >> 1));
    await waitForAnswer(container, 'slow', 'whole');
  });

  it('keeps one bundle through a restart, an overwrite, a newer version beside it and its removal', async () => {
    const container = await startContainer({ files: { 'deploy/app-1.tgz': tarball('app', '1.0.0', 'one') } });
    const [{ id }] = await userBundles(container);
    const expectOnly = async (version, answer) => {
      await waitForAnswer(container, 'app', answer);
      expect(await userBundles(container)).toEqual([{ id, name: 'app', version, state: 'Active' }]);
    };
    await container.stop();
    await container.start();
    await expectOnly('1.0.0', 'one');
    container.write({ 'deploy/app-1.tgz': tarball('app', '1.1.0', 'overwritten') });
    await expectOnly('1.1.0', 'overwritten');
    container.write({ 'deploy/app-2.tgz': tarball('app', '2.0.0', 'two') });
    await expectOnly('2.0.0', 'two');
    container.write({ 'deploy/app-0.tgz': tarball('app', '0.1.0', 'zero') });
    await waitForLog(container, 'deploy/app-0.tgz is not used while deploy/app-2.tgz holds a later app');
    await container.stop();
    await container.start();
    await expectOnly('2.0.0', 'two');
    rmSync(container.path('deploy/app-2.tgz'));
    await expectOnly('1.1.0', 'overwritten');
    for (const name of ['app-0', 'app-1']) rmSync(container.path(`deploy/${name}.tgz`));
    await waitForState(container, 'app', undefined);
  });

  it('shows a syntax error, then takes the mended file and later ones', async () => {
    const container = await startContainer();
    container.write({ 'deploy/a.ts': 'export function start() {\n  const = 1;\n}' });
    await waitForState(container, 'a', 'Failure');
    expect(await container.exec('bundle:diag a')).toContain(`${container.path('deploy/a.ts')}:2:9`);
    for (const answer of ['mended', 'later']) {
      container.write({ 'deploy/a.ts': speaker('a', `'${answer}'`) });
      await waitForAnswer(container, 'a', answer);
    }
  });

  it('sees what changed while it was down, and keeps a stopped bundle stopped', async () => {
    const files = Object.fromEntries(
      ['changed', 'removed', 'stopped'].map((n) => [`deploy/${n}.ts`, speaker(n, "'old'")]),
    );
    const container = await startContainer({ files });
    await container.exec('bundle:stop stopped');
    const before = await userBundles(container);
    await container.stop();
    rmSync(container.path('deploy/removed.ts'));
    for (const name of ['changed', 'stopped', 'added'])
      container.write({ [`deploy/${name}.ts`]: speaker(name, "'new'") });
    await container.start();
    expect(await container.exec('changed:say; added:say')).toBe('new\nnew\n');
    expect(await userBundles(container)).toEqual([
      before[0],
      before[2],
      { id: before[2].id + 1, name: 'added', version: '0.0.0', state: 'Active' },
    ]);
  });

  it('starts a bundle when what it requires arrives, and upgrades the two together', async () => {
    const app = (range, answer) => folderBundle('app', speaker('app', `'${answer}'`), { requires: { db: range } });
    const container = await startContainer({ files: app('^1.0.0', 'one') });
    expect(await container.exec('bundle:diag app')).toContain('It requires db ^1.0.0, which is not installed');
    container.write({ 'deploy/db-1.0.0.ts': speaker('db', "'db'") });
    await waitForAnswer(container, 'app', 'one');
    container.write(app('^2.0.0', 'two'));
    await waitForLog(container, 'Revision 1 goes on running');
    await waitForAnswer(container, 'app', 'one');
    renameSync(container.path('deploy/db-1.0.0.ts'), container.path('deploy/db-2.0.0.ts'));
    await waitForAnswer(container, 'app', 'two');
  });

  it('runs a copied base as it was, without restarting anything for it', async () => {
    const container = await startContainer({ files: { 'deploy/a.ts': speaker('a', "'a'") } });
    await container.exec('bundle:stop a');
    await container.stop();
    const original = container.base;
    container.base = join(temporaryFolder(), 'copy');
    cpSync(original, container.base, { recursive: true });
    rmSync(original, { recursive: true });
    await container.start();
    expect(await container.bundle('a')).toMatchObject({
      state: 'Resolved',
      location: `file://${container.path('deploy/a.ts')}`,
    });
    expect(await container.json('bundle:revisions a')).toHaveLength(1);
    expect(await container.exec('bundle:start a; a:say')).toBe('a\n');
    // Its folder is removed first, and must not be written to meanwhile.
    await container.stop();
  });

  it('keeps the bundles and the console when deploy/ is deleted', async () => {
    const container = await startContainer({ files: { 'deploy/a.ts': speaker('a', "'one'") } });
    rmSync(container.path('deploy'), { recursive: true });
    await waitForLog(container, 'Its bundles stay installed');
    container.write({ 'deploy/b.ts': speaker('b', "'b'") });
    await waitForAnswer(container, 'b', 'b');
    await container.stop();
    await container.start();
    expect(await container.exec('a:say')).toBe('one\n');
  });

  it('rebuilds a damaged bundle table, and refuses a newer one', async () => {
    const container = await startContainer({ files: { 'elsewhere/a.ts': speaker('a', "'a'") } });
    await container.exec('bundle:install -s elsewhere/a.ts');
    const before = await userBundles(container);
    await container.stop();
    const table = container.path('data/bundles/table.json');
    writeFileSync(table, readFileSync(table).subarray(0, 100));
    await container.start();
    expect(await userBundles(container)).toEqual(before);
    expect(container.log()).toMatch(/table\.json is damaged .* kept as .*damaged-/);

    await container.stop();
    writeFileSync(table, '{"format":99}');
    await expect(container.start()).rejects.toThrow('from a newer Cruet');
    expect(readFileSync(table, 'utf8')).toBe('{"format":99}');
  });
});
