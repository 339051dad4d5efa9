import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { prepareContainer, startContainer } from '../support/container.ts';
import { freePort } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { configure, converse, greetingAt, openConsole, RESTART, SHELL_CFG } from '../support/ssh.ts';

const STORAGE = 'data/storage/org.apache.karaf.shell.ssh';
const GREETING = 'SSH-2.0-Cruet';

async function occupy(port, host = '127.0.0.1') {
  const server = createServer((socket) => socket.end('taken\r\n'));
  onTestFinished(() => void server.close());
  await once(server.listen(port, host), 'listening');
  return server;
}

const shared = await sharedContainer();

describe('a running container', () => {
  const container = shared;

  test('a new sshPort waits for the restart, which moves the listener and keeps every console', async () => {
    const [typist, other] = [await openConsole(container), await openConsole(container, { user: 'viewer' })];
    const [oldPort, newPort] = [container.port, await freePort()];
    typist.type(`config:edit org.apache.karaf.shell; config:property-set sshPort ${newPort}; config:update\r`);
    await typist.says(RESTART);
    expect([await greetingAt(oldPort), await greetingAt(newPort)]).toEqual([GREETING, 'ECONNREFUSED']);
    typist.type(`${RESTART}\r`);
    await typist.answers();
    container.port = newPort;
    expect([await greetingAt(oldPort), await greetingAt(newPort)]).toEqual(['ECONNREFUSED', GREETING]);
    await other.answers();
    expect((await container.cruet(['client', 'echo found'])).stdout).toBe('found\n');
  });

  test.each([
    [
      'a port that is taken',
      async () => ({ sshPort: (await occupy(await freePort())).address().port }),
      /already in use/,
    ],
    ['a port that is no number', async () => ({ sshPort: 'abc' }), /line 1: .*sshPort/],
    ['an unreadable host key', async () => ({ hostKey: 'etc/broken.key' }), /Cannot read the host key .*broken.key/],
  ])('with %s the command fails with the cause, and the old listener serves', async (_, settings, cause) => {
    container.write({ 'etc/broken.key': 'not a key' });
    const session = await openConsole(container);
    configure(container, await settings());
    expect(await failureOf(container, RESTART)).toMatch(cause);
    await session.answers();
    expect(await container.bundle('ssh-server')).toMatchObject({ state: 'Active' });
    expect((await container.cruet(['client', 'echo found'])).stdout).toBe('found\n');
    expect(container.read('etc/broken.key')).toBe('not a key');
    configure(container);
    await container.exec(RESTART);
  });

  test('no connection is refused while an unchanged address restarts', async () => {
    let restarting = true;
    const restarts = container.exec(Array(10).fill(RESTART).join(';')).finally(() => (restarting = false));
    const greetings = new Set();
    while (restarting) greetings.add(await greetingAt(container.port));
    await restarts;
    expect([...greetings]).toEqual([GREETING]);
  });

  test.skipIf(process.platform !== 'linux')('the host changes on the same port, or stays if it cannot', async () => {
    const { port } = container;
    const session = await openConsole(container);
    const moveTo = async (sshHost) => {
      configure(container, { sshHost });
      session.type(`${RESTART}\r`);
      await session.answers();
      return [await greetingAt(port), await greetingAt(port, '127.0.0.2')];
    };
    // Another spelling of the address that it holds, so the two overlap.
    expect(await moveTo('127.1')).toEqual([GREETING, 'ECONNREFUSED']);
    expect(await moveTo('127.0.0.2')).toEqual(['ECONNREFUSED', GREETING]);
    const squatter = await occupy(port);
    expect(await moveTo('127.0.0.1')).toEqual(['taken', GREETING]);
    expect(session.text()).toContain('already in use');
    await once(squatter.close(), 'close');
    expect(await moveTo('127.0.0.1')).toEqual([GREETING, 'ECONNREFUSED']);
  });

  test('an update of the server keeps the consoles too', async () => {
    const session = await openConsole(container);
    await container.exec('bundle:update -f ssh-server');
    await session.answers();
    expect(await greetingAt(container.port)).toBe(GREETING);
  });

  test('a stop and a start with settings that cannot serve lock nobody out, and mending the file is enough', async () => {
    configure(container, { sshPort: (await occupy(await freePort())).address().port });
    expect(await failureOf(container, 'bundle:stop -f ssh-server; bundle:start -f ssh-server')).toContain(
      'already in use',
    );
    expect(await container.bundle('ssh-server')).toMatchObject({ state: 'Failure' });
    configure(container);
    await expect.poll(() => container.bundle('ssh-server')).toMatchObject({ state: 'Active' });
  });

  test.each(['config-admin', 'security', 'shell'])('a restart of %s drops nothing', async (name) => {
    const session = await openConsole(container);
    await container.exec(`bundle:restart -f ${name}`);
    await session.answers();
    expect(await container.exec('echo up')).toBe('up\n');
  });

  test('without config-admin a restart keeps the listener, and the settings load when it is back', async () => {
    await container.exec(`bundle:stop -f config-admin; ${RESTART}`);
    configure(container, { welcomeBanner: 'Back again' });
    await container.exec('bundle:start -f config-admin');
    await expect.poll(async () => (await container.ssh('echo', { flags: ['-v'] })).stderr).toContain('Back again');
  });

  test('restarts leave nothing behind once their connections have gone', async () => {
    for (let round = 0; round < 8; round++) await container.exec(RESTART);
    const leaks = async () => (await container.json('bundle:leaks')).filter(({ name }) => name === 'ssh-server');
    // Node remembers the run that opened the listening socket, and the run that loaded ssh2.
    await expect.poll(async () => (await leaks()).length).toBeLessThanOrEqual(2);
    expect(container.log()).not.toContain('left open');
  });
});

test('bundle:stop answers the command that asked for it, then closes the port and the consoles', async () => {
  const container = await startContainer();
  const session = await openConsole(container);
  expect(await container.ssh('bundle:stop -f ssh-server; echo stopped')).toMatchObject({
    status: 0,
    stdout: 'stopped\n',
  });
  await session.says('The SSH server has stopped');
  await session.exited;
  expect(await greetingAt(container.port)).toBe('ECONNREFUSED');
  expect(existsSync(container.path(`${STORAGE}/endpoint.json`))).toBe(false);
  expect(container.log()).not.toContain('left open');
});

test('system:shutdown -f exits 0, and neither a console nor an endless command holds it up', async () => {
  const container = await startContainer();
  const session = await openConsole(container);
  const tail = converse('ssh', [...container.sshArgs(), 'echo begun; log:tail']);
  await tail.says('begun');
  expect((await container.ssh('system:shutdown -f')).status).toBe(0);
  expect(await container.exited).toBe(0);
  expect(await session.exited).toBe(0);
  expect(await tail.exited).not.toBe(0);
  expect(container.log()).not.toContain('left open');
});

test('a boot whose settings cannot serve falls back on the last good ones, and says so', async () => {
  const container = await startContainer();
  expect(statSync(container.path(`${STORAGE}/last-good.json`)).mode & 0o777).toBe(0o600);
  for (const sshPort of [(await occupy(await freePort())).address().port, 'abc']) {
    await container.stop();
    configure(container, { sshPort });
    await container.start();
    expect((await container.cruet(['client', 'echo found'])).stdout).toBe('found\n');
    expect(container.log()).toMatch(new RegExp(`ERROR.*serving with its last good settings.*${sshPort}`));
  }
});

test('a first boot on a taken port comes up when the file is mended', async () => {
  const container = await prepareContainer();
  await occupy(container.port);
  container.launch();
  await expect.poll(() => container.output).toMatch(/already in use.*runs with no console/s);
  container.port = await freePort();
  configure(container);
  await expect.poll(() => greetingAt(container.port)).toBe(GREETING);
});

test('karaf.startRemoteShell=false opens no port', async () => {
  const container = await startContainer({ args: ['-Dkaraf.startRemoteShell=false'] });
  expect(await greetingAt(container.port)).toBe('ECONNREFUSED');
  expect(container.read(SHELL_CFG)).toContain(String(container.port));
});
