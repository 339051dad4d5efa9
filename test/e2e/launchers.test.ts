import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { prepareContainer, startContainer } from '../support/container.ts';
import { HOME, lacks, run } from '../support/programs.ts';
import { startTmux } from '../support/tmux.ts';

const script = (container, name, args = [], options = {}) =>
  run(join(HOME, 'bin', name), args, { ...options, env: { ...container.env, ...options.env } });

const farewell = {
  'deploy/farewell.ts': `import { appendFileSync } from 'node:fs';
    export const start = () => {};
    export const stop = async (context, reason) => appendFileSync(context.framework.paths.base + '/stopped', await reason);`,
};

describe.skipIf(lacks('ssh'))('the launchers', () => {
  it('start, report on and stop a container', async () => {
    const container = await prepareContainer({ files: farewell });
    onTestFinished(() => script(container, 'stop', ['--force', '--timeout', '5']));
    expect(await script(container, 'status')).toMatchObject({ status: 3, stdout: 'Not Running ...\n' });
    const started = await script(container, 'start');
    expect(started).toMatchObject({ status: 0, stdout: expect.stringContaining('is ready') });
    expect(await container.exec('echo up')).toBe('up\n');
    expect(await container.cruet(['status'])).toMatchObject({ status: 0, stdout: 'Running ...\n' });

    const pid = /pid (\d+)/.exec(started.stdout)[1];
    for (const second of [await script(container, 'start'), await script(container, 'karaf', ['server'])]) {
      expect(second).toMatchObject({ status: 1, stderr: expect.stringContaining(`with pid ${pid}`) });
    }
    expect((await script(container, 'stop')).status).toBe(0);
    expect([container.read('stopped'), existsSync(container.path('lock'))]).toEqual(['shutdown', false]);
    expect((await container.cruet(['stop'])).status).toBe(3);
  });

  it('fail a start with the reason, and leave nothing running', async () => {
    const container = await prepareContainer();
    onTestFinished(() => script(container, 'stop', ['--force', '--timeout', '5']));
    const squatter = createServer().listen(container.port, '127.0.0.1');
    onTestFinished(() => void squatter.close());
    await once(squatter, 'listening');
    expect(await script(container, 'start')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(new RegExp(`ssh-server .* did not start.*${container.port}`)),
    });
    expect((await script(container, 'status')).status).toBe(3);
    expect(await script(container, 'start', ['-Dcruet.crash.limit=x'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('cruet.crash.limit is "x"'),
    });
    expect(await script(container, 'karaf', ['sever'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Unknown argument "sever"'),
    });
  });

  it.each(['SIGTERM', 'SIGINT'])('shut down in order on %s', async (signal) => {
    const container = await startContainer({ files: farewell });
    expect(await container.stop(signal)).toBe(0);
    expect(container.read('stopped')).toBe('shutdown');
  });

  it('let one of several starts take over a stale lock', async () => {
    const container = await startContainer();
    await container.stop('SIGKILL');
    expect(await script(container, 'status')).toMatchObject({ status: 1, stdout: 'Not Running ...\n' });
    onTestFinished(() => script(container, 'stop', ['--force', '--timeout', '5']));
    const starts = await Promise.all([1, 2, 3].map(() => script(container, 'start')));
    expect(starts.map(({ status }) => status).sort()).toEqual([0, 1, 1]);
  });

  it('log to standard output with run, and forget installed bundles with clean', async () => {
    const container = await startContainer({ files: { 'other/extra.ts': 'export const start = () => {};' } });
    await container.exec('bundle:install -s other/extra.ts; log:log before-cleaning');
    await container.stop();
    container.options.args = ['run', 'clean'];
    await container.start();
    expect(container.output).toContain('Started ssh-server');
    expect(await container.bundle('extra')).toBeUndefined();
    expect(container.log()).toContain('before-cleaning');
  });

  it('keep etc/ and data/ where KARAF_ETC and KARAF_DATA say', async () => {
    const container = await prepareContainer();
    container.options.env = {
      KARAF_BASE: container.path('inner'),
      KARAF_ETC: container.path('etc'),
      KARAF_DATA: container.path('data'),
    };
    await container.start();
    expect(await container.exec('echo ${karaf.base} ${karaf.data}')).toBe(
      `${container.path('inner')} ${container.path('data')}\n`,
    );
    const present = ['inner/deploy', 'data/bundles', 'inner/etc', 'inner/data'].map((name) =>
      existsSync(container.path(name)),
    );
    expect(present).toEqual([true, true, false, false]);
  });

  it.skipIf(lacks('tmux'))('give a local console, where Ctrl-D shuts down', async () => {
    const container = await prepareContainer({ files: farewell });
    const terminal = startTmux(join(HOME, 'bin/karaf'), [], { env: container.env });
    await terminal.waitFor(/karaf@root\(\)>$/);
    terminal.enter('list');
    await terminal.waitFor(/Active .* farewell\nkaraf@root\(\)>$/);
    terminal.press('C-d');
    await expect.poll(() => terminal.status()).toBe(0);
    expect(container.read('stopped')).toBe('shutdown');
  });
});
