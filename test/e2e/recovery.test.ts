import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { prepareContainer, startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

describe.skipIf(lacks('ssh'))('an operator who is locked out', () => {
  test('by stopping the bundles of the console gets them back with a restart', async () => {
    const container = await startContainer();
    for (const name of ['shell-commands', 'shell']) {
      const { stderr } = await container.ssh(`bundle:stop -f ${name}`);
      expect(stderr).toContain('returns when the container is restarted');
      await container.stop();
      await container.start();
      expect((await container.bundle(name)).state).toBe('Active');
    }
  });

  test('by a damaged users file is told what to do, and that works', async () => {
    const container = await prepareContainer({
      files: { 'etc/users.properties': 'karaf = C:\\users,admin\n', 'etc/keys.properties': '' },
    });
    container.launch();
    await expect.poll(() => container.output).toContain('runs with no console');
    const advice = /users.properties, line 1: .*move it away and run "cruet passwd --admin"/;
    await expect.poll(() => container.output).toMatch(advice);
    await expect.poll(() => container.log()).toMatch(advice);
    rmSync(container.path('etc/users.properties'));
    expect((await container.cruet(['passwd', '--admin', '--random'])).status).toBe(0);
    expect((await container.cruet(['client', 'echo in'])).stdout).toBe('in\n');
  });
});
