import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { prepareContainer, startContainer } from '../support/container.ts';
import { HOME, lacks, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { startTmux } from '../support/tmux.ts';
import { walk } from '../support/walk.ts';

const SLOW = { timeout: 600_000 };

async function must(cwd, program, ...args) {
  const { status, stdout, stderr } = await run(program, args, { cwd, ...SLOW });
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** The working tree, as a repository with nothing installed or built. */
async function freshClone() {
  const clone = temporaryFolder();
  const names = (await must(HOME, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0');
  for (const name of names.filter((each) => each && existsSync(join(HOME, each))))
    cpSync(join(HOME, name), join(clone, name));
  await must(clone, 'git', 'init', '-q');
  await must(clone, 'git', 'add', '-A');
  await must(clone, 'git', '-c', 'user.name=Cruet', '-c', 'user.email=cruet@example.com', 'commit', '-qm', 'Clone');
  return clone;
}

/** Installs the package in a project of its own, then does the walk in an empty folder with the password it makes. */
async function walkInstalled(specifier) {
  const project = temporaryFolder();
  writeFiles(project, { 'package.json': { private: true, type: 'module' } });
  await must(project, 'npm', 'install', '--prefer-offline', specifier);
  const container = await prepareContainer({ cli: join(project, 'node_modules/.bin/cruet') });
  // Only the addresses, and the key that the checks log in with, are given.
  rmSync(container.path('etc/users.properties'));
  container.options.env = { KARAF_BASE: '' };
  await container.start();
  await walk(container, container.read('data/security/initial-password').trim());

  for (const name of ['hello.ts', 'greeter.ts']) cpSync(container.path(`deploy/${name}`), join(project, name));
  writeFiles(project, {
    'wrong.ts':
      "import type { BundleContext } from 'cruet';\nexport const id: string = ({} as BundleContext).bundle.id;",
  });
  const check = (...files) =>
    run(join(HOME, 'node_modules/.bin/tsc'), ['--noEmit', '--strict', '--module', 'nodenext', ...files], {
      cwd: project,
    });
  expect(await check('hello.ts', 'greeter.ts')).toMatchObject({ status: 0, stdout: '' });
  expect((await check('wrong.ts')).stdout).toContain("Type 'number' is not assignable to type 'string'");
  return project;
}

describe.skipIf(lacks('ssh', 'tmux', 'git'))('the walk', () => {
  it('holds in this checkout', SLOW, async () => {
    await walk(await startContainer(), 'karaf-secret');
  });

  it('holds installed from a git URL', SLOW, async () => {
    await walkInstalled(`git+file://${await freshClone()}`);
  });

  it('begins with npm start on a fresh clone, and holds installed from its tarball', SLOW, async () => {
    const clone = await freshClone();
    const { port, httpPort } = await prepareContainer();
    const env = {
      ORG_APACHE_KARAF_SHELL_SSHPORT: String(port),
      ORG_APACHE_KARAF_SHELL_SSHHOST: '127.0.0.1',
      ORG_OPS4J_PAX_WEB_ORG_OSGI_SERVICE_HTTP_PORT: String(httpPort),
    };
    const terminal = startTmux('npm', ['start'], { cwd: clone, env });
    await expect.poll(() => terminal.screen(), { ...SLOW, interval: 500 }).toMatch(/karaf@root\(\)>$|Pane is dead/);
    expect(terminal.screen({ scrollback: true })).toMatch(/password.*karaf@root\(\)>$/is);
    terminal.press('C-d');
    await expect.poll(() => terminal.status()).toBe(0);
    expect(await must(clone, 'git', 'status', '--short')).toBe('');

    mkdirSync(join(clone, 'out'));
    await must(clone, 'npm', 'pack', '--pack-destination', 'out');
    const project = await walkInstalled(join(clone, 'out', readdirSync(join(clone, 'out'))[0]));
    const shipped = readdirSync(join(project, 'node_modules/cruet'), { recursive: true });
    expect(shipped).toContain('examples/hello.ts');
    expect(shipped.filter((name) => /^(etc|deploy|data)\b|\.key\b|(users|keys)\.properties/.test(name))).toEqual([]);
  });
});
