import { spawnSync } from 'node:child_process';
import { rmSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { waitForLog } from '../support/bundles.ts';
import { describeWithEtcd, startEtcd, startNode, waitForStatus } from '../support/cluster.ts';
import { temporaryFolder } from '../support/programs.ts';
import { failureOf } from '../support/shared-container.ts';

const MAILER = `import { defineSettings } from 'cruet/config';
const Mail = defineSettings('mail', {
  port: { type: 'integer', default: 25, description: 'Port' },
  tries: { type: 'integer', default: 1, max: Number(process.env.MAX_TRIES ?? 9), description: 'Tries' },
  login: { type: 'string', secret: true, description: 'Login' },
});
export function start(context) {
  context.use({ mail: Mail }, ({ mail }) => context.log.info('Mail port ' + mail.port));
}`;
const canMount = spawnSync('unshare', ['-Urm', 'mount', '-t', 'tmpfs', 'tmpfs', '/tmp']).status === 0;

describeWithEtcd('a new value for a key that the group holds', async (cleanup) => {
  const etcd = await startEtcd(cleanup);
  const files = { 'deploy/mailer.js': MAILER, 'etc/mail.cfg': '# mine\nport = 26\n' };
  const a = await startNode(cleanup, etcd, 'a', { files });
  const b = await startNode(cleanup, etcd, 'b', { files, env: { MAX_TRIES: '5' } });
  const set = (words) => `cluster:config-property-set default mail ${words}`;
  const ports = (node) => [...node.log().matchAll(/Mail port (\d+)/g)].map(([, port]) => Number(port));

  test('is in effect and written after many in quick succession', async () => {
    await waitForStatus(a, ['a In sync', 'b In sync']);
    await a.exec(`${set('port 100')} && ${set('tries 2')}`);
    const sent = [101, 102, 103, 104, 105, 106];
    await a.exec(sent.map((port) => `${set(`port ${port}`)} --no-wait`).join(' && '));
    await waitForStatus(a, ['a In sync', 'b In sync']);
    expect(b.config('mail')).toBe('# mine\nport = 106\ntries = 2\n');
    await expect.poll(() => ports(b).at(-1)).toBe(106);
    const seen = ports(b).filter((port) => port > 100);
    expect(seen).toEqual([...new Set(seen)].sort());
  });

  test.each([
    ['drift', 200, '# mine\nport = 106\ntries = 3\n'],
    ['invalid drift', 201, '# mine\nport = 200\ntries = many\n'],
  ])('also undoes %s in another key', async (_name, port, drifted) => {
    b.write({ 'etc/mail.cfg': drifted });
    await a.exec(set(`port ${port}`));
    expect(b.config('mail')).toBe(`# mine\nport = ${port}\ntries = 2\n`);
    await expect.poll(() => ports(b).at(-1)).toBe(port);
    await waitForStatus(a, ['a In sync', 'b In sync']);
  });

  test('leaves a file that cannot be read as it is, and arrives once that is mended', async () => {
    const good = b.config('mail');
    b.write({ 'etc/mail.cfg': `${good}broken = \\u12\n` });
    expect(await failureOf(a, set('port 300'))).toMatch(/b, config mail: .*Mend the file/);
    expect(b.config('mail')).toBe(`${good}broken = \\u12\n`);
    b.write({ 'etc/mail.cfg': good });
    await a.exec('cluster:sync');
    expect(b.config('mail')).toBe('# mine\nport = 300\ntries = 2\n');
  });

  test('that is a secret stays out of logs and histories', async () => {
    await a.exec(`${set('login hunter1')} && ${set('login hunter2')}`);
    expect(b.config('mail')).toContain('login = hunter2');
    expect(b.log() + (await b.exec('config:history mail'))).not.toContain('hunter');
  });

  test('is taken back with the rest, though the node refuses another key', async () => {
    await a.exec(`cluster:config-delete default mail && ${set('port 400')}`);
    for (const words of ['tries 7', 'port 401']) expect(await failureOf(a, set(words))).toContain('b, config mail');
    await a.exec('cluster:config-delete default mail');
    expect(b.config('mail')).toBe('# mine\nport = 26\n');
  });

  test('is taken back by a node that was killed just after it wrote it', async () => {
    await a.exec(set('port 450'));
    const watcher = watch(b.path('etc'), () => b.config('mail').includes('451') && b.process.kill('SIGKILL'));
    await a.exec(`${set('port 451')} --no-wait`);
    await b.exited.finally(() => watcher.close());
    await a.exec('cluster:config-delete --no-wait default mail');
    await b.start();
    await waitForStatus(a, ['a In sync', 'b In sync']);
    await expect.poll(() => b.config('mail')).toBe('# mine\nport = 26\n');
  });

  test('stays on a node that has changed it by the time the group lets go', async () => {
    await a.exec(`${set('port 460')} && ${set('port 461')}`);
    await b.exec('config:property-set -p mail port 460');
    await a.exec('cluster:config-delete default mail');
    expect([a.config('mail'), b.config('mail')]).toEqual(['# mine\nport = 26\n', '# mine\nport = 460\n']);
  });

  test.skipIf(!canMount).each(['etc', 'etc/mail.cfg'])(
    'with %s mounted read-only reaches no bundle, however often it is tried',
    async (path) => {
      // The node gets a mount namespace of its own, and the mount if the file `lock` is there when it starts.
      const folder = temporaryFolder();
      const [node, lock] = [join(folder, 'node'), join(folder, 'lock')];
      const mount = `mount --bind -r "$KARAF_BASE/${path}" "$KARAF_BASE/${path}"`;
      const script = `if [ -e ${lock} ]; then ${mount}; fi; exec "${process.execPath}" "$@"`;
      writeFileSync(node, `#!/bin/sh\nexec unshare -Urm sh -c '${script}' node "$@"\n`, { mode: 0o755 });
      await a.exec(set('port 499'));
      const c = await startNode(onTestFinished, etcd, 'c', { files, node });
      await waitForLog(c, 'Joined the group');
      await a.exec(set('port 500'));
      const restart = () => c.stop().then(() => c.start());
      writeFileSync(lock, '');
      await restart();
      await waitForStatus(a);

      for (const command of [set('port 501'), 'cluster:sync', 'cluster:sync']) {
        expect(await failureOf(a, command)).toMatch(/c, config mail: .*cannot be written/);
      }
      expect(ports(c)).not.toContain(501);
      expect(ports(c).at(-1)).toBe(500);

      rmSync(lock);
      await restart();
      await expect.poll(() => c.config('mail')).toBe('# mine\nport = 501\n');
      await c.stop();
    },
  );
});
