import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { speaker, waitForAnswer, waitForLog, waitForState } from '../support/bundles.ts';
import { FAILING, startWebServer, tarball } from '../support/features.ts';
import { lacks, temporaryFolder } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { startTmux } from '../support/tmux.ts';

function selfSigned() {
  const folder = temporaryFolder(afterAll);
  const [key, path] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const flags = '-x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' ');
  execFileSync('openssl', ['req', ...flags, '-keyout', key, '-out', path], { stdio: 'ignore' });
  return { path, tls: { key: readFileSync(key), cert: readFileSync(path) } };
}

describe.skipIf(lacks('ssh', 'ssh-keygen', 'tmux', 'openssl'))('bundle locations', async () => {
  const [web, elsewhere] = [await startWebServer(afterAll), await startWebServer(afterAll)];
  const [trusted, untrusted] = [selfSigned(), selfSigned()];
  const container = await sharedContainer({
    env: { NODE_EXTRA_CA_CERTS: trusted.path },
    files: { 'etc/system.properties': 'cruet.bundle.maxBytes = 3000000\n' },
  });
  const fail = (command) => failureOf(container, command);
  const packed = (name, answer, version = '1.0.0') =>
    tarball({ name, version }, { 'index.js': speaker(name, `'${answer}'`) });
  const redirect = (location) => (_request, response) => response.writeHead(302, { location }).end();
  const debris = () => readdirSync(container.path('data/bundles')).filter((name) => name.startsWith('staged-'));

  test('mvn: runs the last snapshot deployed, unless its checksum is wrong', async () => {
    const file = (build) => `system/com/acme/art/1.0-SNAPSHOT/art-1.0-20260101.120000-${build}.tgz`;
    const content = packed('art', 'tenth');
    container.write({ [file(9)]: packed('art', 'ninth'), [file(10)]: content, [`${file(10)}.sha1`]: 'f'.repeat(40) });
    const install = 'bundle:install -s mvn:com.acme/art/1.0-SNAPSHOT/tgz';
    expect(await fail(install)).toContain('does not match its checksum');
    expect(await container.bundle('art')).toBeUndefined();
    container.write({ [`${file(10)}.sha1`]: createHash('sha1').update(content).digest('hex') });
    expect(await container.exec(`${install}; art:say`)).toMatch(/tenth\n$/);
  });

  test('http: takes an archive or a single file, and a failed update leaves what ran', async () => {
    web.routes.set('/latest', redirect('/files/7')).set('/files/7', packed('packed', 'one'));
    web.routes.set('/single-1.2.0.ts', speaker('single', "'typed' as string"));
    await container.exec(`bundle:install -s ${web.url}/latest ${web.url}/single-1.2.0.ts`);
    expect(await container.exec('packed:say; single:say')).toBe('one\ntyped\n');
    expect(await container.bundle('single')).toMatchObject({ version: '1.2.0' });
    web.routes.set('/files/7', packed('packed', 'two')).set('/single-1.2.0.ts', FAILING);
    expect(await container.exec('bundle:update packed; packed:say')).toBe('two\n');
    expect(await fail('bundle:update single')).toMatch(`(at ${web.url}/single-1.2.0.ts:1`);
    expect(await container.exec('single:say')).toBe('typed\n');
  });

  test('https: needs a trusted certificate, and never falls back to http:', async () => {
    const [good, bad] = await Promise.all([trusted, untrusted].map(({ tls }) => startWebServer(onTestFinished, tls)));
    good.routes.set('/secure.tgz', packed('secure', 'safe')).set('/down.tgz', redirect(`${web.url}/latest`));
    expect(await container.exec(`bundle:install -s ${good.url}/secure.tgz; secure:say`)).toMatch(/safe\n$/);
    expect(await fail(`bundle:install ${bad.url}/secure.tgz`)).toContain('certificate');
    expect(await fail(`bundle:install ${good.url}/down.tgz`)).toContain('from https: to http:');
  });

  test('credentials go to their own origin, and to no log or listing', async () => {
    const guarded = `http://deployer:s3cr%40t@${web.host}`;
    web.routes
      .set('/a', redirect('/b'))
      .set('/b', redirect(`${elsewhere.url}/c`))
      .set('/broken.js', 'export {');
    elsewhere.routes.set('/c', packed('guarded', 'in'));
    web.requests.length = 0;
    await container.exec(`bundle:install -s "${guarded}/a?token=s3cret"`);
    const basic = `Basic ${btoa('deployer:s3cr@t')}`;
    expect([...web.requests, ...elsewhere.requests].map((each) => each.authorization)).toEqual([
      basic,
      basic,
      undefined,
    ]);
    web.routes.set('/f.json', { name: 'far', feature: { name: 'far', bundle: 'absent.js' } });
    const shown = [
      await container.exec('bundle:list -l; bundle:list --json; bundle:revisions guarded; bundle:headers guarded'),
      await container.exec(`feature:repo-add ${guarded}/f.json; feature:repo-list; feature:info --json far`),
      await fail('feature:install far'),
      await fail(`bundle:install ${guarded}/absent.js`),
      await fail(`bundle:install ${guarded}/broken.js`),
      await fail('bundle:install file://deployer:s3cret@localhost/x.js'),
    ];
    expect(shown.at(-1)).toContain('a file: URL takes no user');
    await waitForLog(container, 'repository http://***@');
    expect([...shown, container.log(), container.read('data/security/audit.log')].join()).not.toContain('s3cr');
  });

  test.each([
    ['/none.js', undefined, 'the server answered 404'],
    ['/loop.js', redirect('/loop.js'), 'redirects more than 5 times'],
    ['/local.js', redirect('file:///x.js'), 'from http: to file:, which is not followed'],
    ['/page', '<html></html>', 'no gzipped archive'],
    ['/x.jar', 'PK', 'runs no Java bundles'],
    ['/half.tgz', Buffer.from([0x1f, 0x8b, 8, 0]), '/half.tgz is not a whole .tgz'],
    ['/big.js', (_request, response) => response.write(Buffer.alloc(3_000_001)), 'larger than the limit'],
    [
      '/cut.js',
      (_request, response) => response.writeHead(200, { 'content-length': 9 }).write('//', () => response.destroy()),
      'broke off',
    ],
  ])('%s is refused with its cause', async (path, route, cause) => {
    web.routes.set(path, route);
    expect(await fail(`bundle:install ${web.url}${path}`)).toContain(cause);
    expect(debris()).toEqual([]);
  });

  test('a stalled download shows its progress, holds nothing up, and ends on Ctrl-C', async () => {
    const open = web.hold('/slow.js');
    const tmux = startTmux('ssh', container.sshArgs({ flags: ['-t'] }));
    await tmux.waitFor('karaf@root()>');
    tmux.enter(`bundle:install ${web.url}/slow.js`);
    await tmux.waitFor('Downloading: 1 KiB of 4 KiB');
    await container.exec('bundle:restart scr -f; feature:install scr');
    expect(open()).toBe(1);
    tmux.press('C-c');
    await expect.poll(open).toBe(0);
    await expect.poll(() => tmux.lastLine()).toMatch(/^karaf@root\(\)>$/);
    await expect.poll(debris).toEqual([]);
  });

  test('stopping the features bundle ends its downloads', async () => {
    const open = web.hold('/slow.js');
    const failure = fail(`bundle:install ${web.url}/slow.js`);
    await expect.poll(open).toBe(1);
    await container.exec('bundle:stop -f features');
    expect(await failure).toContain('the features bundle was stopped');
    expect(await fail(`bundle:install ${web.url}/slow.js`)).toContain('While the features bundle runs');
    await container.exec('bundle:start -f features');
    expect(container.log()).not.toMatch(/WARN.*features/);
  });

  test('a link is downloaded beside the boot, and then starts from its copy', async () => {
    web.routes.set('/linked.tgz', packed('linked', 'one')).set('/linked-2.tgz', packed('linked', 'two', '2.0.0'));
    const open = web.hold('/stalled.js');
    await container.stop();
    container.write({ 'deploy/linked.link': `${web.url}/linked.tgz`, 'deploy/stalled.link': `${web.url}/stalled.js` });
    await container.start();
    await waitForAnswer(container, 'linked', 'one');
    await expect.poll(open).toBe(1);
    rmSync(container.path('deploy/stalled.link'));
    await expect.poll(open).toBe(0);
    container.write({ 'deploy/linked.link': `${web.url}/linked-2.tgz` });
    await waitForAnswer(container, 'linked', 'two');

    await container.stop();
    web.requests.length = 0;
    await container.start();
    expect(await container.exec('linked:say')).toBe('two\n');
    expect(web.requests).toEqual([]);
    rmSync(container.path('deploy/linked.link'));
    await waitForState(container, 'linked', undefined);
  });

  test('any bundle can supply a scheme, for which a link waits', async () => {
    container.write({ 'deploy/echoed.link': 'echo:hello' });
    await waitForLog(container, 'waits for a bundle that reads echo: locations');
    container.write({
      'deploy/echo.js': `import { writeFileSync } from 'node:fs';
        import { UrlHandler } from 'cruet';
        async function fetch(url, folder) {
          writeFileSync(folder + '/echoed.js', ${JSON.stringify(speaker('echoed', "'URL'"))}.replace('URL', url));
          return folder + '/echoed.js';
        }
        export const start = (context) => context.provide(UrlHandler, { fetch }, { 'url.handler.protocol': 'echo' });`,
    });
    await waitForAnswer(container, 'echoed', 'echo:hello');
  });

  test('a server that goes silent is given up', async () => {
    web.hold('/silent.js');
    await container.exec('system:property cruet.download.idleTimeout 200');
    expect(await fail(`bundle:install ${web.url}/silent.js`)).toContain('the server sent nothing for 0.2 s');
  });
});
