import { existsSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { waitForLog, waitForState } from '../support/bundles.ts';
import { FAILING, workBundle } from '../support/features.ts';
import { lacks } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

describe.skipIf(lacks('ssh', 'ssh-keygen', 'tmux'))('features', async () => {
  const container = await sharedContainer();
  const exec = (command, user = 'karaf') => container.exec(command, { user });
  const fail = (command, user = 'karaf') => failureOf(container, command, user);
  const bundles = async () => Object.fromEntries((await container.json('bundle:list')).map((row) => [row.name, row]));
  const has = (name) => existsSync(container.path(name));
  const starts = (name) => container.log().split(`Started ${name} (`).length - 1;

  /** Adds a descriptor in work/, beside the bundles that it names. */
  async function offer(name, feature, ...files) {
    container.write(Object.assign({ [`work/${name}.json`]: { name, feature } }, ...files));
    await exec(`feature:repo-add work/${name}.json`);
  }

  test('a standard feature is met by the standard bundles, and installs one that is missing', async () => {
    const rows = await container.json('feature:list', { user: 'viewer' });
    expect(rows.find(({ name }) => name === 'ssh')).toMatchObject({ state: 'Started', required: false });
    expect(await exec('feature:list')).toMatch(/^Name +│ Version │ Required │ State +│ Repository +│ Description\n/);
    expect(await fail('feature:uninstall ssh')).toContain('its bundles are standard ones');
    await exec('feature:install ssh; feature:uninstall ssh');
    expect(await container.bundle('ssh-server')).toMatchObject({ state: 'Active' });

    await container.exec('bundle:uninstall -f scr');
    expect(await exec('feature:status scr')).toBe('Uninstalled\n');
    expect(await exec('feature:install scr; feature:status scr')).toBe('Started\n');
    await exec('scr:list; feature:uninstall scr');
    expect(await container.bundle('scr')).toBeUndefined();
  });

  test('what is standard is not said to come and go with a feature that needs it', async () => {
    const featureLines = async (verb) => (await exec(`feature:${verb} -v webconsole`)).match(/^\w+ feature \w+/gm);
    expect(await featureLines('install')).toEqual(['Installed feature webconsole']);
    expect(await featureLines('uninstall')).toEqual(['Uninstalled feature webconsole']);
    await waitForLog(container, /feature webconsole\S+ was uninstalled/);
    expect(container.log()).not.toMatch(/feature http\S+ was/);
  });

  test("Karaf's XML names bundles, configurations, files and other features", async () => {
    const reader = `import { defineSettings } from 'cruet/config';
      const Settings = defineSettings('shop', { port: { type: 'integer', required: true, description: 'Port' } });
      export const start = (context) => context.use({ s: Settings }, ({ s }) => context.log.info('shop on ' + s.port));`;
    container.write({
      ...workBundle('db'),
      ...workBundle('shop', { code: reader, requires: { db: '^1.0.0' } }),
      ...workBundle('lazy'),
      ...workBundle('unused'),
      'work/banner.txt': 'Welcome',
      'work/db.xml':
        '<features name="db"><feature name="db" version="1.5"><bundle>db-1.0.0</bundle></feature></features>',
      'work/shop.xml': `<?xml version="1.0" encoding="UTF-8"?>
        <features name="shop" xmlns="http://karaf.apache.org/xmlns/features/v1.6.0">
          <repository>db.xml</repository>
          <feature name="shop" version="1.0.0" description="The shop" start-level="70">
            <feature version="[1,2)" prerequisite="true">db</feature>
            <config name="shop">
              # Where it listens
              port = 8080
              password = hunter2
            </config>
            <configfile finalname="/etc/shop/banner.txt">banner.txt</configfile>
            <bundle>file:\${karaf.base}/work/shop-1.0.0</bundle>
            <bundle start="false" start-level="90">lazy-1.0.0</bundle>
            <bundle dependency="true">unused-1.0.0</bundle>
          </feature>
        </features>`,
    });
    await exec('feature:repo-add work/shop.xml');
    expect((await container.json('feature:repo-list')).map(({ name }) => name).slice(1)).toEqual(['shop', 'db']);

    const simulation = await exec('feature:install --simulate shop');
    expect(simulation).toMatch(
      /Would install feature db \(1.5\).*create configuration shop.*start bundle shop\nNothing/s,
    );
    expect([await bundles(), has('etc/shop.cfg')]).toEqual([{}, false]);

    expect(await exec('feature:install shop')).toBe('');
    const installed = await bundles();
    expect(Object.keys(installed)).toEqual(['db', 'shop', 'lazy']);
    expect(installed).toMatchObject({ shop: { state: 'Active', level: 70 }, lazy: { state: 'Resolved', level: 90 } });
    expect(container.read('etc/shop/banner.txt')).toBe('Welcome');
    await waitForLog(container, 'shop on 8080');
    const info = await exec('feature:info -t shop; feature:info -x shop; feature:info --json shop', 'viewer');
    expect(info).toMatch(/Feature depends on:\n {2}db\/\[1,2\).*Feature tree:.*<config name="shop">\n +port ?= ?8080/s);
    expect(info).not.toContain('hunter2');

    expect(await fail('feature:uninstall db')).toContain('db is needed by shop/1.0.0');
    expect(await fail('feature:repo-remove shop')).toContain('add --uninstall-all');
    expect(await fail('feature:repo-remove db')).toContain('The repository shop brings it along');
    await exec('feature:uninstall -c shop; feature:repo-remove shop');
    expect([await bundles(), has('etc/shop.cfg'), has('etc/shop/banner.txt')]).toEqual([{}, false, false]);
    expect(await container.json('feature:repo-list')).toHaveLength(1);
  });

  test('a shared bundle stays until its last feature goes, and one installed by hand stays for good', async () => {
    await offer(
      'sharing',
      [
        { name: 'left', bundle: ['shared-1.0.0', 'mine-1.0.0'] },
        { name: 'right', bundle: ['shared-1.0.0'], conditional: { condition: 'left', bundle: 'bridge-1.0.0' } },
      ],
      ...['shared', 'mine', 'bridge'].map((name) => workBundle(name)),
    );
    await exec('bundle:install -s work/mine-1.0.0; feature:install right');
    expect(Object.keys(await bundles())).toEqual(['mine', 'shared']);
    await exec('feature:install left');
    expect(Object.keys(await bundles())).toEqual(['mine', 'shared', 'bridge']);
    expect(await exec('feature:stop right; feature:status right')).toBe(
      'shared goes on running, for left/0.0.0.\nResolved\n',
    );
    expect((await bundles()).bridge.state).toBe('Resolved');
    expect(await exec('feature:start right; feature:status right')).toBe('Started\n');
    await exec('feature:uninstall left');
    expect(Object.keys(await bundles())).toEqual(['mine', 'shared']);
    await exec('feature:repo-remove -u sharing');
    expect(Object.keys(await bundles())).toEqual(['mine']);
    expect([starts('mine'), starts('shared'), starts('ssh-server')]).toEqual([1, 1, 1]);
    await exec('bundle:uninstall mine');
  });

  test('a failed install leaves no bundle, file or setting behind', async () => {
    const config = [
      { name: 'made', value: 'a = 1' },
      { name: 'kept', append: true, value: 'old = theirs\nnew = 2' },
    ];
    const configfile = { finalname: 'etc/made.txt', location: 'kept.txt' };
    await offer(
      'failing',
      [
        { name: 'throws', config, configfile, bundle: ['good-1.0.0', 'bad-1.0.0'] },
        { name: 'missing', config, bundle: ['good-1.0.0', 'mvn:acme/absent/1.0.0/tgz'] },
        { name: 'unmet', bundle: ['needy-1.0.0'] },
        { name: 'invalid', config: [...config, { name: 'org.apache.karaf.features', value: 'x' }, { name: '../x' }] },
        { name: 'outside', configfile: { ...configfile, finalname: '../outside.txt' } },
      ],
      { 'etc/kept.cfg': '# Mine\nold = mine\n', 'work/kept.txt': 'text' },
      ...[workBundle('good'), workBundle('bad', { code: FAILING }), workBundle('needy', { requires: { no: '*' } })],
    );
    expect(await fail('feature:install throws')).toMatch(/out of coffee.*Nothing was changed/s);
    expect(await fail('feature:install missing')).toContain('A bundle of missing/0.0.0 cannot be used');
    expect(await fail('feature:install unmet')).toContain('requires no *');
    expect(await fail('feature:install invalid')).toContain('cannot be a PID');
    expect(await fail('feature:install outside')).toContain('is not a file in the base');
    expect(await fail('feature:install nonesuch')).toContain('No matching features for nonesuch');
    expect([await bundles(), has('etc/made.cfg'), has('etc/made.txt')]).toEqual([{}, false, false]);
    expect(container.read('etc/kept.cfg')).toBe('# Mine\nold = mine\n');
    expect(await container.json('feature:list -r')).toEqual([]);
  });

  test('an upgrade updates bundles in place, keeps edited settings, and is undone if it fails', async () => {
    const release = (version, value) => ({
      ...{ name: 'app', version, config: { name: 'app', override: true, value } },
      bundle: [`front-${version}`, `back-${version}`],
    });
    const pair = (version, code = undefined) => ({
      ...workBundle('back', { version }),
      ...workBundle('front', { version, code, requires: { back: version } }),
    });
    const settings = () =>
      Object.fromEntries(
        container
          .read('etc/app.cfg')
          .trim()
          .split('\n')
          .map((line) => line.split(/ ?= ?/)),
      );
    await offer(
      'app',
      [
        release('1.0.0', { edited: 1, plain: 1, dropped: 1, deleted: 1 }),
        release('2.0.0', { edited: 2, plain: 2, added: 2, deleted: 2 }),
        release('3.0.0', { plain: 3 }),
      ],
      ...[pair('1.0.0'), pair('2.0.0'), pair('3.0.0', FAILING)],
    );
    await exec('feature:install app/1.0.0');
    await exec('config:property-set -p app edited mine; config:property-delete -p app deleted');
    const { front } = await bundles();
    expect(await fail('feature:install app/2.0.0')).toContain('app/1.0.0 is installed. Add --upgrade');
    expect(await exec('feature:install -u app/2.0.0')).toBe('In app, the edits to edited, deleted are kept.\n');
    const second = { front: { id: front.id, version: '2.0.0', state: 'Active' }, back: { version: '2.0.0' } };
    expect(await bundles()).toMatchObject(second);
    expect(settings()).toEqual({ edited: 'mine', plain: '2', added: '2' });

    expect(await fail('feature:install -u app')).toMatch(/out of coffee.*Nothing was changed/s);
    expect(await bundles()).toMatchObject(second);
    expect(settings()).toEqual({ edited: 'mine', plain: '2', added: '2' });
    expect((await container.json('feature:version-list app')).map(({ state }) => state)).toEqual([
      ...['Uninstalled', 'Started', 'Uninstalled'],
    ]);
    await exec('bundle:update front');
    expect(await bundles()).toMatchObject(second);
    expect((await container.bundle('front')).updateLocation).toMatch(/front-2\.0\.0$/);
    await exec('feature:uninstall app');
    expect([await bundles(), settings().edited]).toEqual([{}, 'mine']);
  });

  test('Ctrl-C while a bundle starts undoes the install', async () => {
    const code = `import { existsSync } from 'node:fs';
      export async function start({ framework }) {
        while (!existsSync(framework.paths.base + '/go')) await new Promise((resolve) => setTimeout(resolve, 20));
      }`;
    const feature = { name: 'slow', bundle: 'slow-1.0.0', config: { name: 'slow', value: 'a = 1' } };
    await offer('slow', feature, workBundle('slow', { code }));
    const tmux = startTmux('ssh', container.sshArgs({ flags: ['-t'] }));
    await tmux.waitFor('karaf@root()>');
    tmux.enter('feature:install slow');
    await waitForState(container, 'slow', 'Starting');
    tmux.press('C-c');
    await expect.poll(() => tmux.lastLine()).toMatch(/^karaf@root\(\)>$/);
    container.write({ go: '' });
    await expect.poll(async () => [await bundles(), has('etc/slow.cfg')]).toEqual([{}, false]);
    expect(await exec('feature:status slow')).toBe('Uninstalled\n');
  });

  test('a bundle that another requires is installed on demand, and not taken from under it', async () => {
    const bundle = ['user-1.0.0', { location: 'library-1.0.0', dependency: true }];
    const needing = { requires: { library: '*' } };
    await offer(
      'lib',
      { name: 'lib', bundle },
      workBundle('library'),
      workBundle('user', needing),
      workBundle('own', needing),
    );
    await exec('feature:install lib; bundle:install -s work/own-1.0.0');
    expect(await exec('feature:uninstall lib')).toMatch(/^library \(\d+\) stays, since own requires it/);
    expect([Object.keys(await bundles()), starts('own')]).toEqual([['library', 'own'], 1]);
    await exec('bundle:uninstall own library');
  });

  test('a standard feature that deploy/ supplies meets a condition, and a refresh offers what is new', async () => {
    await offer('late', []);
    const conditional = { condition: 'log', bundle: 'logged-1.0.0' };
    container.write({
      ...workBundle('logged'),
      'work/late.json': { name: 'late', feature: { name: 'late', conditional } },
    });
    expect(await exec('feature:repo-refresh -v late; feature:install late')).toMatch(/^Updated repository late/);
    expect(Object.keys(await bundles())).toEqual(['logged']);
    await exec('feature:uninstall late');
    expect([await bundles(), starts('log')]).toEqual([{}, 1]);
  });

  test('override replaces a default that nobody has edited', async () => {
    const config = { name: 'org.apache.karaf.features', override: true, value: 'featuresBoot = chained' };
    await offer('chain', [{ name: 'chain', config }, { name: 'chained' }]);
    expect(await exec('feature:install chain')).toBe('');
    await expect.poll(() => exec('feature:status chained')).toBe('Started\n');
  });

  test('a descriptor in deploy/ is installed, followed and uninstalled', async () => {
    const descriptor = (version) => `<features>
      <feature name="dropped" version="${version}"><bundle>../work/dropped-${version}</bundle></feature>
      <feature name="optional" install="manual"><bundle>../work/nowhere</bundle></feature></features>`;
    container.write({
      ...workBundle('dropped'),
      ...workBundle('dropped', { version: '2.0.0' }),
      'deploy/other.json': { unrelated: true },
      'deploy/dropped.xml': descriptor('1.0.0'),
    });
    await waitForLog(container, 'feature dropped/1.0.0 was installed');
    container.write({ 'deploy/dropped.xml': '<features><feature' });
    await waitForLog(container, /deploy\/dropped.xml: .* not well-formed XML/);
    expect(await exec('feature:status dropped; feature:status optional')).toBe('Started\nUninstalled\n');
    container.write({ 'deploy/dropped.xml': descriptor('2.0.0') });
    await expect.poll(() => container.bundle('dropped')).toMatchObject({ version: '2.0.0', state: 'Active' });
    rmSync(container.path('deploy/dropped.xml'));
    await waitForState(container, 'dropped', undefined);
    expect(container.log()).not.toContain('other.json');
  });

  test('a listener hears of each change, and only an admin makes one', async () => {
    const code = `import { FeatureListener } from 'cruet/features';
      export const start = (context) =>
        context.provide(FeatureListener, { onEvent: (event) => context.log.info('heard ' + event.type + ' ' + event.name) });`;
    await offer('heard', { name: 'heard', bundle: 'ear-1.0.0' }, workBundle('ear', { code }));
    for (const command of ['install heard', 'uninstall heard', 'repo-add x', 'repo-remove heard']) {
      expect(await fail(`feature:${command}`, 'manager')).toContain('Command not found');
    }
    expect(await fail('feature:repo-list -r', 'manager')).toContain('admin');
    await exec('feature:install heard');
    await waitForLog(container, 'heard installed heard');
  });
});
