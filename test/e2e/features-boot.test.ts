import { existsSync, rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { waitForLog, waitForState } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { FAILING, IDLE, startWebServer, tarball, workBundle } from '../support/features.ts';
import { lacks } from '../support/programs.ts';

const SETTINGS = 'etc/org.apache.karaf.features.cfg';
const STATE = 'data/storage/org.apache.karaf.features.core/state.json';
const states = async (container) =>
  Object.fromEntries((await container.json('bundle:list')).map(({ name, state }) => [name, state]));

describe.skipIf(lacks('ssh', 'ssh-keygen'))('features across starts', () => {
  test('boot features run when the start ends, are installed once, and outlive an emptied cache', async () => {
    const feature = [
      { name: 'first', bundle: 'first-1.0.0' },
      { name: 'second', bundle: ['second-1.0.0', 'spare-1.0.0'] },
      { name: 'broken', bundle: ['good-1.0.0', 'bad-1.0.0'], config: { name: 'broken', value: 'a=1' } },
    ];
    const container = await startContainer({
      files: {
        ...Object.assign(...['first', 'second', 'spare', 'good', 'dropped'].map((name) => workBundle(name))),
        ...workBundle('bad', { code: FAILING }),
        'work/features.json': { feature },
        'deploy/a.json': { feature: { name: 'a', feature: 'b' } },
        'deploy/b.json': { feature: { name: 'b', install: 'manual', bundle: '../work/dropped-1.0.0' } },
        [SETTINGS]:
          'featuresRepositories = ${karaf.base}/work/features.json\nfeaturesBoot = (first), unknown, second, broken\n',
      },
    });
    await waitForLog(container, 'feature broken/0.0.0 was uninstalled');
    expect(container.log()).toMatch(/Started dropped.*Started first.*Started second.*has started, on Node/s);
    expect(container.log()).toMatch(/No matching features for unknown.*broken is removed again.*out of coffee/s);
    expect(container.log()).not.toContain('deploy/a.json: ');
    expect(await states(container)).toEqual({ dropped: 'Active', first: 'Active', second: 'Active', spare: 'Active' });
    expect(existsSync(container.path('etc/broken.cfg'))).toBe(false);

    await container.exec('feature:uninstall first; bundle:uninstall spare');
    await expect.poll(() => JSON.parse(container.read(STATE)).owned).toHaveLength(2);
    await container.stop();
    rmSync(container.path('data/bundles'), { recursive: true });
    rmSync(container.path('deploy/a.json'));
    container.write(workBundle('bad'));
    await container.start();
    expect(await states(container)).toEqual({ second: 'Active', good: 'Active', bad: 'Active' });
    expect(await container.exec('feature:status second')).toBe('Installed\n');
    expect(await container.exec('feature:install second; feature:status second')).toBe('Started\n');
  });

  test('a slow server holds up neither the boot nor other features', async () => {
    const web = await startWebServer(onTestFinished);
    let answer: () => void;
    web.routes.set('/features.json', { feature: { name: 'far', bundle: 'far.js' } });
    web.routes.set('/far.js', (_request, response) => (answer = () => response.end(IDLE)));
    const container = await startContainer({
      files: { [SETTINGS]: `featuresRepositories = ${web.url}/features.json\nfeaturesBoot = far\n` },
    });
    await expect.poll(() => answer).toBeDefined();
    await container.exec('feature:install scr');
    answer();
    await waitForLog(container, 'feature far/0.0.0 was installed');
    expect(container.log()).not.toContain('ERROR');

    await container.stop();
    web.requests.length = 0;
    await container.start();
    expect([await container.exec('feature:status far'), web.requests]).toEqual(['Started\n', []]);
  });

  test('an install that is killed, or whose bundle is restarted, half-way leaves nothing', async () => {
    const stalling = `import { existsSync } from 'node:fs';
      import { setTimeout } from 'node:timers/promises';
      export async function start({ log, framework }) {
        log.info('stalling');
        while (!existsSync(framework.paths.base + '/go')) await setTimeout(20);
      }`;
    const config = [
      { name: 'made', value: 'a = 1' },
      { name: 'kept', append: true, value: 'new = 2' },
    ];
    const container = await startContainer({
      files: {
        ...workBundle('quick'),
        ...workBundle('stalling', { code: stalling }),
        ...workBundle('last'),
        'etc/kept.cfg': 'old = 1\n',
        'work/f.json': { feature: { name: 'f', config, bundle: ['quick-1.0.0', 'stalling-1.0.0', 'last-1.0.0'] } },
      },
    });
    const left = async () => [
      await states(container),
      existsSync(container.path('etc/made.cfg')),
      container.read('etc/kept.cfg'),
    ];
    const killed = container.ssh('feature:repo-add work/f.json; feature:install f');
    await waitForState(container, 'stalling', 'Starting');
    expect(await left()).toMatchObject([{ quick: 'Active' }, true, expect.stringContaining('new')]);
    await container.stop('SIGKILL');
    await killed;
    await container.start();
    expect(await left()).toEqual([{}, false, 'old = 1\n']);

    const interrupted = container.ssh('feature:install f');
    await waitForState(container, 'stalling', 'Starting');
    const restarted = container.exec('bundle:restart -f features');
    await expect.poll(() => container.read('data/security/audit.log')).toContain('bundle:restart');
    container.write({ go: '' });
    await restarted;
    const { status } = await interrupted;
    const whole = [{ quick: 'Active', stalling: 'Active', last: 'Active' }, true, expect.stringContaining('new')];
    await expect.poll(left).toEqual(status === 0 ? whole : [{}, false, 'old = 1\n']);
  });

  test("a standard feature's bundle follows a new release, and a newer state is left alone", async () => {
    const container = await startContainer();
    await container.exec('bundle:uninstall -f scr');
    await container.exec('feature:install scr');
    await container.stop();
    const manifest = { name: 'scr', version: '99.0.0', cruet: { symbolicName: 'cruet.scr' } };
    container.write({ 'system/cruet/scr/99.0.0/scr-99.0.0.tgz': tarball(manifest, { 'index.js': IDLE }) });
    await container.start();
    expect(await container.bundle('scr')).toMatchObject({ version: '99.0.0', state: 'Active' });

    container.write({ [STATE]: '{"format":99}' });
    expect((await container.ssh('bundle:restart -f features')).status).toBe(1);
    expect([await container.exec('bundle:diag features'), container.read(STATE)]).toEqual([
      expect.stringContaining('from a newer Cruet'),
      '{"format":99}',
    ]);
    container.write({ [STATE]: '{"form' });
    expect(await container.exec('bundle:start -f features; feature:status scr')).toBe('Started\n');
    await waitForLog(container, 'state.json was damaged');
  });
});
