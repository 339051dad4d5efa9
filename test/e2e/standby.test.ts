import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

const QUICK = '-Dkaraf.lock.delay=50';

async function running(options = {}) {
  const container = await startContainer(options);
  onTestFinished(() => container.cruet(['stop', '--all', '--force', '--timeout', '5']));
  return container;
}

async function addStandby(container, args = ['standby', QUICK]) {
  const { status, stdout } = await container.cruet(['start', ...args]);
  expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringMatching(/^Standing by/) });
  return Number(/pid (\d+)/.exec(stdout)[1]);
}

const pids = async (container) => JSON.parse((await container.cruet(['status', '--json'])).stdout);
const answers = (container) => expect.poll(async () => (await container.ssh('echo up')).stdout).toBe('up\n');
const locksIn = (container) => readdirSync(container.base).filter((name) => name.startsWith('lock'));

describe.skipIf(lacks('ssh'))('a standby', () => {
  it('takes over after a kill or a shutdown, one at a time', async () => {
    const container = await running();
    const standbys = await Promise.all([1, 2, 3].map(() => addStandby(container)));
    const { stdout } = await container.cruet(['status']);
    expect(stdout.trim().split('\n').sort()).toEqual(
      ['Running ...', ...standbys.map((pid) => `Standing by: pid ${pid}`)].sort(),
    );

    await container.stop('SIGKILL');
    await answers(container);
    const second = await pids(container);
    expect([second.pid, ...second.standbys].sort()).toEqual(standbys.sort());

    expect(await container.cruet(['stop'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Stopped pid ${second.pid}\nA standby takes over`),
    });
    await answers(container);
    const third = await pids(container);
    expect([third.pid, ...third.standbys].sort()).toEqual(second.standbys.sort());

    expect(await container.cruet(['stop', '--all'])).toMatchObject({
      status: 0,
      stdout: `Stopped pid ${third.standbys[0]}\nStopped pid ${third.pid}\n`,
    });
    expect(locksIn(container)).toEqual([]);
  });

  it.each(['SIGTERM', 'SIGINT'])('touches neither etc/ nor data/, and ends cleanly on %s', async (signal) => {
    const container = await startContainer();
    const active = container.process;
    onTestFinished(() => void active.kill('SIGKILL'));
    // Frozen, it keeps the lock and writes nothing.
    active.kill('SIGSTOP');
    container.options.args = ['standby', 'cleanall', '-Dkaraf.lock.delay=3600000'];
    const files = () =>
      ['etc', 'data'].flatMap((folder) =>
        ['.', ...readdirSync(container.path(folder), { recursive: true })].map((name) => [
          name,
          statSync(join(container.path(folder), name)).mtimeMs,
        ]),
      );
    const before = files();
    container.launch();
    await expect.poll(() => container.output).toContain(`takes over when pid ${active.pid} ends`);
    expect(await container.stop(signal)).toBe(0);
    expect(files()).toEqual(before);
    expect(locksIn(container)).toEqual(['lock']);
  });

  it('is asked for in system.properties too, and one that was killed does not count', async () => {
    const container = await running({ files: { 'etc/system.properties': 'karaf.lock.slave.block = false\n' } });
    process.kill(await addStandby(container, []), 'SIGKILL');
    await expect.poll(() => pids(container)).toEqual({ pid: container.process.pid, standbys: [] });
    const next = await addStandby(container, []);
    expect(locksIn(container).sort()).toEqual(['lock', `lock.standby.${next}`]);

    for (const [definition, complaint] of [
      ['karaf.lock.slave.block=true', `with pid ${container.process.pid}`],
      ['karaf.lock.slave.block=maybe', 'Give true or false'],
      ['karaf.lock.delay=0', 'karaf.lock.delay is "0"'],
    ]) {
      expect(await container.cruet(['start', `-D${definition}`])).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(complaint),
      });
    }
  });
});
