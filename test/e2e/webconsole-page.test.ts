import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, openConsole } from '../support/browser.ts';
import { lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const MARKUP = '<img src=x onerror=alert(1)>';

const FILES = {
  'deploy/till.ts': `import { serviceKey } from 'cruet';
export function start(context) { context.use({ bank: serviceKey('shop.Bank') }, () => {}); }`,
  'deploy/odd/package.json': { name: 'odd', description: MARKUP },
  'deploy/odd/index.ts': `export function start() { throw new Error('${MARKUP} broke'); }`,
  'deploy/shop.ts': `import { defineFactorySettings, defineSettings } from 'cruet/config';
import { Command } from 'cruet/shell';
const Settings = defineSettings('shop', {
  title: { type: 'string', default: 'Corner', description: 'What the sign says' },
  tills: { type: 'integer', default: 1, max: 5, description: 'How many are open' },
  size: { type: 'string', choices: ['small', 'large'], description: 'How big it is' },
  safe: { type: 'string', secret: true, description: 'Opens the safe' },
});
export function start(context) {
  context.use({ settings: Settings }, ({ settings }, scope) => {
    scope.provide(Command, { scope: 'shop', name: 'title', description: 'Says it', run: () => settings.title });
  });
  context.track(defineFactorySettings('branch', { street: { type: 'string', description: 'Where it is' } }), () => {});
  const stall = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
  context.provide(Command, { scope: 'shop', name: 'stall', description: 'Blocks', run: stall });
  context.provide(Command, { scope: 'shop', name: 'paint', description: 'Paints', run: () => '\\x1b[38;2;1;2;130mnavy\\x1b[0m' });
}`,
  'etc/shop.cfg': '# The sign\ntitle = Corner\nsafe = open-sesame\n',
};

const BANK = `import { serviceKey } from 'cruet';
export function start(context) { context.provide(serviceKey('shop.Bank'), {}); }`;

describe.skipIf(lacks('chromium', 'ssh', 'ssh-keygen'))('the web console in Chromium', async () => {
  const container = await sharedContainer({ files: FILES });
  await container.exec('feature:install webconsole');
  const users = container.read('etc/users.properties');
  let browser = null;
  afterAll(() => browser?.close());

  /** Every test also checks that the page threw nothing, broke no policy and asked no other server. */
  async function open(options = {}) {
    browser ??= await launchBrowser();
    const { page, faults, requests, close } = await openConsole(browser, container, options);
    onTestFinished(async () => {
      await close();
      const foreign = requests.filter(
        (url) => !url.startsWith(`http://127.0.0.1:${container.httpPort}/system/console`),
      );
      expect([...faults, ...foreign]).toEqual([]);
    });
    const button = (name) => page.getByRole('button', { name, exact: true });
    const link = (name) => page.getByRole('link', { name, exact: true }).first();
    const textOf = (selector) => expect.poll(async () => (await page.locator(selector).allInnerTexts()).join('\n'));
    return { page, requests, button, link, textOf };
  }

  /** A bundle takes no further action until the answer to the last has come, which may be after its state shows. */
  const settled = (page) => expect.poll(() => page.locator('[aria-busy=true]').count()).toBe(0);
  const row = (name) => `tr:has(a:text-is("${name}"))`;

  test('shows states and diagnoses as text, and loads no terminal', async () => {
    const { page, requests, link, textOf } = await open();
    await textOf(row('till')).toMatch(/waits for the service shop\.Bank.*Waiting/s);
    await link('odd').click();
    await textOf('.detail').toContain(`${MARKUP} broke`);
    expect(await page.locator('main img').count()).toBe(0);
    expect(requests.filter((url) => url.includes('terminal'))).toEqual([]);
  });

  test('installs a dropped file, draws its wire, and asks before a stop that affects others', async () => {
    const { page, button, link, textOf } = await open({ view: 'wiring' });
    await textOf('.junction.unmet').toContain('shop.Bank');
    const dataTransfer = await page.evaluateHandle((source) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([source], 'bank.ts'));
      return transfer;
    }, BANK);
    await page.dispatchEvent('main', 'dragenter', { dataTransfer });
    await textOf('.drop-zone').toContain('Drop to install');
    await page.dispatchEvent('main', 'drop', { dataTransfer });
    await textOf('.detail').toMatch(/bank.*Active.*shop\.Bank.*to till/s);

    await button('Stop').click();
    await textOf('dialog').toContain('till waits');
    await page.keyboard.press('Escape');
    await link('Wiring').click();
    await button('shop.Bank: used by till; provided by bank').waitFor();
    await container.exec('bundle:stop bank');
    await button('shop.Bank: needed by till; provided by no bundle').waitFor();
    expect(await page.locator('path.unmet').count()).toBe(1);
  });

  test('says why an upload failed, rolls back and uninstalls', async () => {
    const { page, button, textOf } = await open();
    const choose = (source) =>
      page.setInputFiles('[type=file]', { name: 'clock.ts', mimeType: 'text/plain', buffer: Buffer.from(source) });
    await choose('export function start() {}');
    await textOf('.detail').toContain('#1');
    await choose('export function start() { return 2; }');
    await textOf('.detail').toContain('#2');
    await choose('export function start( {');
    await textOf('.notice.bad').toMatch(/Could not deploy clock\.ts.*clock\.ts:1/s);
    await button('Roll back to #1').click();
    await button('Roll back').click();
    await button('Roll back to #2').waitFor();
    await settled(page);
    await button('Uninstall').click();
    await page.locator('dialog .danger').click();
    await expect.poll(() => container.bundle('clock')).toBeUndefined();
  });

  test('asks where the console would want -f, and does nothing until the answer is yes', async () => {
    const { page, button, textOf } = await open();
    container.write({ 'work/vault.ts': 'export function start() {}' });
    await container.exec('bundle:install -s -f -l 30 work/vault.ts');
    const { id } = await container.bundle('vault');
    const buffer = Buffer.from('export function start() { return 2; }');
    const choose = () => page.setInputFiles('[type=file]', { name: 'vault.ts', mimeType: 'text/plain', buffer });
    await choose();
    await textOf('dialog').toContain(`vault (${id}) is a system bundle.`);
    await page.keyboard.press('Escape');
    await button('Upload').waitFor();
    expect(await container.json('bundle:revisions vault')).toHaveLength(1);

    await choose();
    await page.locator('dialog .danger').click();
    await textOf('.notice.good').toContain(`Updated bundle ${id}`);
    expect(await container.json('bundle:revisions vault')).toHaveLength(2);

    await button('Uninstall').click();
    await textOf('dialog').toContain('It is a system bundle.');
    await page.locator('dialog .danger').click();
    await expect.poll(() => container.bundle('vault')).toBeUndefined();
    await expect.poll(() => container.read('data/security/audit.log')).toContain(`bundle:uninstall -f ${id}`);
  });

  test('edits declared settings with a diff, a check and a history', async () => {
    const { page, button, textOf } = await open({ user: 'manager', view: 'configuration/shop' });
    const field = (key) => page.getByLabel(key, { exact: true });
    const title = `-p '${MARKUP}' $HOME`;
    await textOf('.editor').toContain('What the sign says');
    expect(await field('safe').inputValue()).not.toContain('sesame');
    await field('title').fill(title);
    await field('size').selectOption('large');
    await field('tills').fill('9');
    await button('Review and save').click();
    await textOf('dialog .diff').toContain(`- title = Corner\n+ title = ${title}\n+ size = large\n+ tills = 9`);
    await button('Save').click();
    await textOf('.notice.bad').toMatch(/tills.*5/s);
    expect(container.read('etc/shop.cfg')).toBe(FILES['etc/shop.cfg']);

    await field('tills').fill('3');
    await button('Review and save').click();
    await textOf('dialog').toContain('+ tills = 3');
    await container.exec('config:property-set -p shop title Theirs');
    await button('Save').click();
    await textOf('dialog').toMatch(/Someone else has changed title.*- title = Theirs/s);
    await button('Save').click();
    await textOf('.notice.good').toContain('Saved shop');
    await expect.poll(() => container.exec('shop:title')).toBe(`${title}\n`);
    expect(container.read('etc/shop.cfg')).toMatch(/^# The sign\n.*safe = open-sesame\n.*tills = 3/s);

    await button('History').click();
    await textOf('.history li:first-child').toMatch(/update by manager.*- title = Theirs/s);
    await page.locator('.history button').first().click();
    await textOf('dialog').toContain('+ title = Theirs');
    await button('Roll back').click();
    await expect.poll(() => container.exec('shop:title')).toBe('Theirs\n');
  });

  test('makes an instance of a factory', async () => {
    const { page, button, textOf } = await open({ user: 'manager', view: 'configuration/branch' });
    await page.getByLabel('Name of the instance').fill('north');
    await button('Add an instance').click();
    await page.getByLabel('street', { exact: true }).fill('High Street');
    await page.getByLabel('Another key').fill('floors');
    await button('Add').click();
    await page.getByLabel('floors', { exact: true }).fill('2');
    await button('Review and save').click();
    await button('Save').click();
    await textOf('.editor header').toContain('etc/branch-north.cfg');
    expect(container.read('etc/branch-north.cfg')).toBe('street = High Street\nfloors = 2\n');
  });

  test('follows the log, as text, and filters it', async () => {
    const { page, textOf } = await open({ user: 'viewer', view: 'log' });
    await textOf('.log').toContain('Started shop');
    await container.exec(`log:log -l WARN '${MARKUP} is new'`);
    await textOf('.entry.warn').toContain(`${MARKUP} is new`);
    await page.getByLabel('Filter entries').fill('is new');
    await expect.poll(() => page.locator('.entry').count()).toBe(1);
  });

  test('charts memory, and a stall of the event loop', async () => {
    const { page, textOf } = await open({ user: 'viewer', view: 'process' });
    await textOf('.chart').toMatch(/Resident \d\d+\.\d MiB/);
    await container.exec('shop:stall');
    const top = page.locator('.chart:has-text("Event-loop delay") .y-axis span').first();
    await expect.poll(async () => Number(await top.innerText())).toBeGreaterThanOrEqual(600);
  });

  test('runs the real console, in colour, and keeps it while other views are shown', async () => {
    const { page, button, link, textOf } = await open({ view: 'console' });
    const screen = () => textOf('.xterm-rows');
    await screen().toContain('karaf@root()>');
    await page.keyboard.type('kept = 42; shop:pai\t');
    await screen().toContain('shop:paint');
    await page.keyboard.press('Enter');
    const navy = page.locator('.xterm-rows span:text-is("navy")');
    await expect.poll(() => navy.evaluate((span) => getComputedStyle(span).color)).toBe('rgb(1, 2, 130)');
    const lines = () => page.locator('.xterm-rows > div').count();
    const before = await lines();
    await page.setViewportSize({ width: 1000, height: 700 });
    await expect.poll(lines).toBeLessThan(before);
    await page.keyboard.press('Shift+Tab');
    expect(await page.locator('.screen:focus-within').count()).toBe(0);

    await link('Log').click();
    await link('Console').click();
    await page.locator('.screen:focus-within').waitFor();
    await page.keyboard.type('echo is$kept; logout\n');
    await screen().toContain('is42');
    await button('Open a new console').click();
    await screen().toMatch(/is42.*karaf@root\(\)>/s);
  });

  test('offers each role only what it may do', async () => {
    const actions = (page) =>
      page.locator('main button:visible').evaluateAll((all) => all.map((each) => each.title || each.textContent));
    const manager = await open({ user: 'manager' });
    await manager.link('shop').click();
    await manager.textOf('.detail').toContain('#1');
    const offered = await actions(manager.page);
    expect(offered).toEqual(expect.arrayContaining(['Stop shop', 'Restart', 'Stop']));
    expect(offered.filter((name) => /Upload|Update|Uninstall|Stop log/.test(name))).toEqual([]);
    await manager.link('Configuration').click();
    await manager.link('org.apache.karaf.shell').click();
    await manager.textOf('.editor').toContain('Only an admin may change');
    expect(await manager.page.getByLabel('sshPort', { exact: true }).isEditable()).toBe(false);
    expect(container.read('data/security/audit.log')).not.toContain('Changing org.apache.karaf.shell');

    const viewer = await open({ user: 'viewer' });
    await viewer.link('shop').waitFor();
    expect(await actions(viewer.page)).toEqual([]);
    await viewer.link('Configuration').click();
    await viewer.page.locator('.pids a', { hasText: 'shop' }).click();
    expect(await viewer.page.getByLabel('title', { exact: true }).isEditable()).toBe(false);
    expect(await actions(viewer.page)).toEqual(['Settings', 'History']);

    container.write({ 'etc/org.apache.karaf.command.acl.log.cfg': 'tail = admin\n' });
    await expect
      .poll(async () => (await container.ssh('help log:tail', { user: 'viewer' })).stdout)
      .not.toContain('Ctrl-C');
    await viewer.page.reload();
    await viewer.textOf('nav[aria-label=Views]').toBe('Bundles\nWiring\nConfiguration\nProcess\nConsole');
  });

  test('works by keyboard alone', async () => {
    const { page, link, textOf } = await open();
    const focused = () => page.evaluate(() => document.activeElement.title || document.activeElement.textContent);
    const tabTo = async (name) => {
      for (let presses = 0; presses < 60 && (await focused()) !== name; presses++) await page.keyboard.press('Tab');
      expect(await page.evaluate(() => getComputedStyle(document.activeElement).outlineStyle)).toBe('solid');
      await page.keyboard.press('Enter');
    };
    await link('shop').waitFor();
    await tabTo('shop');
    await page.locator('.detail:focus').waitFor();
    await page.keyboard.press('Escape');
    await expect.poll(focused).toBe('shop');
    await tabTo('Stop shop');
    await textOf(row('shop')).toContain('Resolved');
    await settled(page);
    await tabTo('Start shop');
    await textOf(row('shop')).toContain('Active');
  });

  test("takes the system's theme, remembers another, and fits a narrow screen", async () => {
    const { page, button, link } = await open({ colorScheme: 'dark', viewport: { width: 360, height: 700 } });
    const isDark = () =>
      page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor.match(/\d+/)[0] < 128);
    expect(await isDark()).toBe(true);
    await button('Use the light theme').click();
    await page.reload();
    expect(await isDark()).toBe(false);
    const contents = {
      Bundles: '.bundles',
      Wiring: '.diagram',
      Configuration: '.pids',
      Log: '.entry',
      Process: '.chart',
    };
    for (const [view, selector] of Object.entries(contents)) {
      await link(view).click();
      await page.locator(selector).first().waitFor();
      expect([view, await page.locator('main').evaluate((main) => main.scrollWidth)]).toEqual([view, 360]);
    }
  });

  test('says when the container is gone, and recovers without a reload', async () => {
    const { page, textOf } = await open({ view: 'log' });
    await container.exec('log:log before-the-outage');
    await textOf('.log').toContain('before-the-outage');
    await container.stop();
    await textOf('.outage').toContain('Trying again');
    await container.start();
    await container.exec('log:log after-the-outage');
    await textOf('.log').toMatch(/before-the-outage.*after-the-outage/s);
    await expect.poll(() => page.locator('.outage').count()).toBe(0);
  });

  test.each([
    ['their role', 'guest = guest-secret,ssh', 'needs the viewer role'],
    ['their account', '', 'password is wrong'],
  ])('tells a user who loses %s', async (_loss, line, message) => {
    const setGuest = (text) => container.write({ 'etc/users.properties': `${users}${text}\n` });
    setGuest('guest = guest-secret,viewer');
    await expect.poll(async () => (await container.fetch('/system/console', { user: 'guest' })).status).toBe(200);
    const { link, textOf } = await open({ user: 'guest' });
    await link('shop').waitFor();
    setGuest(line);
    await textOf('.outage').toMatch(new RegExp(`${message}.*Reload the page`));
  });
});
