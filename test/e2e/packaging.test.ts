import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { cleanEnv, freePort, HOME, lacks, run, temporaryFolder } from '../support/programs.ts';

const UNIT = join(HOME, 'packaging/cruet.service');
const dockerfile = readFileSync(join(HOME, 'packaging/Dockerfile'), 'utf8');
const instruction = (name) => JSON.parse(new RegExp(`^${name} [^[]*(\\[.*\\])$`, 'm').exec(dockerfile)[1]);

it.skipIf(lacks('systemd-analyze'))('systemd finds nothing wrong with the unit', async () => {
  const { status, stdout, stderr } = await run('systemd-analyze', ['verify', UNIT]);
  expect({ status, remarks: (stdout + stderr).match(/.*cruet.*/g) }).toEqual({ status: 0, remarks: null });
});

it.each([
  ['the unit', /^ExecStart=(.*)$/m.exec(readFileSync(UNIT, 'utf8'))[1].split(' ')],
  ['the image', instruction('CMD')],
])('the command of %s serves an empty base, passes the health check and ends on SIGTERM', async (_, command) => {
  const [bin, base] = [temporaryFolder(), temporaryFolder()];
  symlinkSync(join(HOME, 'bin/cruet.js'), join(bin, 'cruet'));
  const env = {
    PATH: `${bin}:${dirname(process.execPath)}`,
    KARAF_BASE: base,
    ORG_APACHE_KARAF_SHELL_SSHHOST: '127.0.0.1',
    ORG_APACHE_KARAF_SHELL_SSHPORT: String(await freePort()),
    ORG_OPS4J_PAX_WEB_ORG_OSGI_SERVICE_HTTP_PORT: String(await freePort()),
  };
  const [probe, ...probeArgs] = instruction('HEALTHCHECK');
  const health = async () => (await run(probe, probeArgs, { env })).status;
  expect(await health()).toBe(1);

  const service = spawn(command[0], command.slice(1), { cwd: base, env: cleanEnv(env), stdio: 'ignore' });
  const exited = once(service, 'exit');
  onTestFinished(async () => {
    service.kill('SIGKILL');
    await exited;
  });
  await expect.poll(health, { interval: 300, timeout: 40_000 }).toBe(0);
  service.kill('SIGTERM');
  expect(await exited).toEqual([0, null]);
});
