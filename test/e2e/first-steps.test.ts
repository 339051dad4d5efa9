import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { waitForAnswer, waitForState } from '../support/bundles.ts';
import { freePort, HOME } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary, greetingAt, RESTART } from '../support/ssh.ts';

// The README's steps, with no program but Node. walk.test.ts takes them with OpenSSH on a terminal.
const HELLO = readFileSync(join(HOME, 'examples/hello.ts'), 'utf8');
const container = await sharedContainer();

test('a dropped bundle answers, follows an edit, outlasts a wrong one and goes with its file', async () => {
  container.write({ 'deploy/hello.ts': HELLO });
  await waitForAnswer(container, 'hello', 'Hello');
  container.write({ 'deploy/hello.ts': HELLO.replace("'Hello'", "'Hello again'") });
  await waitForAnswer(container, 'hello', 'Hello again');
  container.write({ 'deploy/hello.ts': "export function start() { throw new Error('not today'); }" });
  await expect.poll(() => container.log()).toContain('not today');
  await waitForAnswer(container, 'hello', 'Hello again');
  rmSync(container.path('deploy/hello.ts'));
  await waitForState(container, 'hello', undefined);
});

test("Cruet's own client logs in with a password, and a role limits it", async () => {
  const client = (user, password, command) =>
    container.cruet(['client', '-h', '127.0.0.1', '-a', String(container.port), '-u', user, '-p', password, command]);
  expect(await client('viewer', 'viewer-secret', 'echo in')).toMatchObject({ status: 0, stdout: 'in\n' });
  expect((await client('viewer', 'viewer-secret', 'system:shutdown -f')).status).not.toBe(0);
  expect(await client('viewer', 'wrong', 'echo in')).toMatchObject({ stdout: '' });
});

test('a console stays open while the listener moves', async () => {
  const client = await connectWithLibrary(container, { privateKey: undefined, password: 'karaf-secret' });
  const terminal = await promisify(client.shell.bind(client))({ cols: 200 });
  let screen = '';
  terminal.setEncoding('utf8').on('data', (text) => (screen += text));
  const shows = (text) => expect.poll(() => stripVTControlCharacters(screen)).toContain(text);
  await shows('karaf@root()> ');

  const port = await freePort();
  terminal.write(`config:property-set -p org.apache.karaf.shell sshPort ${port}\r${RESTART}\r`);
  await expect.poll(() => greetingAt(port)).toMatch(/^SSH-2.0-/);
  expect(await greetingAt(container.port)).toBe('ECONNREFUSED');
  container.port = port;
  terminal.write('echo "still"-here\r');
  await shows('still-here');
});
