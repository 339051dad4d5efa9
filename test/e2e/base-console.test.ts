import { mkdirSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { waitForLog } from '../support/bundles.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { freePort, lacks } from '../support/programs.ts';

describe.skipIf(lacks('ssh'))('the way in', () => {
  test('is back at the next start after a stop of what a login needs, as the stop says', async () => {
    const container = await startContainer();
    expect((await container.ssh('bundle:stop -f security')).stderr).toMatch(/next login needs security.*cruet start/);
    expect(await container.cruet(['client', 'echo'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('security bundle is not running'),
    });
    for (const name of ['config-admin', 'ssh-server']) {
      await container.stop();
      await container.start();
      expect((await container.ssh(`bundle:stop -f ${name}`)).stderr).toContain(`next login needs ${name}`);
    }
    await container.stop();
    await container.start();
    expect(await container.exec('echo in')).toBe('in\n');
  });

  test.each([
    [
      'bundle:start-level -f ssh-server 200; bundle:uninstall -f security',
      /security is not installed.*start level 200/s,
    ],
    ['bundle:install -s stopper.js', /config-admin \(\d+\) is stopped/],
  ])('is not said to be ready after %s, and a rescue brings it back', async (line, cause) => {
    const stopper = `export const start = async ({ framework, bundle }) => {
      await framework.bundles().find(({ name }) => name === 'config-admin').stop();
      await bundle.uninstall();
    };`;
    const container = await startContainer({ files: { 'stopper.js': stopper } });
    const { stderr } = await container.ssh(line);
    if (!line.includes('stopper')) expect(stderr.match(/cruet start rescue/g)).toHaveLength(2);
    await container.stop();
    container.launch();
    await expect.poll(() => container.output).toMatch(/runs with no console/);
    expect(container.output).toMatch(cause);
    expect(container.output).toContain('cruet start rescue');
    expect(container.output).not.toContain('ready');
    expect(await container.cruet(['client', 'echo'], { timeout: 15_000 })).toMatchObject({ status: 1 });
    for (const args of [['rescue'], []]) {
      await container.stop();
      container.options.args = args;
      await container.start();
      expect(await container.exec('echo in')).toBe('in\n');
    }
  });

  test('is not said to be ready while a damaged file holds the only users, and opens when that is mended', async () => {
    const files = { 'etc/users.properties': 'karaf = \\u12,admin\n', 'etc/keys.properties': '' };
    const container = await prepareContainer({ files });
    container.launch();
    await expect.poll(() => container.output).toMatch(/runs with no console/);
    expect(container.output).toMatch(/no user, since .*users\.properties cannot be read.*line 1/);
    container.write({ 'etc/users.properties': 'karaf = karaf-secret,admin\n' });
    expect((await container.cruet(['client', 'echo in'])).stdout).toBe('in\n');
  });

  test('needs none of the other standard bundles', async () => {
    const off = 'features,http,instance,log,management,scr,sftp,ssh-client';
    const container = await startContainer({ args: [`-Dcruet.bundles.off=${off}`] });
    expect(await container.json('bundle:list -t 0')).toHaveLength(6);
  });

  test('ends a container in the foreground too if it fails', async () => {
    const container = await prepareContainer();
    rmSync(container.path('etc/host.key'), { force: true });
    mkdirSync(container.path('etc/host.key'));
    expect(await container.cruet(['server'])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/ssh-server .* did not start.*host key/),
    });
  });

  test('outlasts the signals that ask for no shutdown, and the log tells of each', async () => {
    const port = await freePort();
    const container = await startContainer({ nodeArgs: [`--inspect-port=127.0.0.1:${port}`] });
    for (const signal of ['SIGUSR2', 'SIGQUIT', 'SIGALRM']) {
      container.process.kill(signal);
      await waitForLog(container, `Got ${signal}`);
    }
    container.process.kill('SIGUSR1');
    await waitForLog(container, new RegExp(`WARN .*inspector was opened on port ${port}`));
    expect(await container.exec('echo in')).toBe('in\n');
    expect(await container.stop()).toBe(0);
  });
});
