import { spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { privateText, publicBlob } from '../../lib/ssh/key-encoding.ts';
import { cleanEnv, freePort, HOME, isInstalled, needs, run, temporaryFolder, writeFiles } from './programs.ts';
import { runWithLibrary } from './ssh.ts';

/** Each has the password `<name>-secret`, and logs in with the container's `keyFile`. */
const USERS = { karaf: 'admin,ssh', manager: 'manager,ssh', viewer: 'viewer,ssh' };

/**
 * A real `cruet server` process in a temporary base, listening on a free loopback port.
 * Options: `files` for the base, `env`, `args`, `node`, `nodeArgs`, `cli`, and `cleanup` for use outside a test.
 */
export async function startContainer(options = {}) {
  const container = await prepareContainer(options);
  await container.start();
  return container;
}

/** The same, not yet started. */
export async function prepareContainer({ files = {}, cleanup = onTestFinished, ...options } = {}) {
  const container = new Container(temporaryFolder(cleanup), await freePort(), options);
  container.httpPort = await freePort();
  cleanup(() => container.stop('SIGKILL'));
  const { privateKey } = generateKeyPairSync('ed25519');
  const key = publicBlob(privateKey).toString('base64');
  writeFileSync(container.keyFile, privateText(privateKey), { mode: 0o600 });
  writeFileSync(`${container.keyFile}.pub`, `ssh-ed25519 ${key} test\n`);
  const lines = (credential) =>
    Object.entries(USERS).map(([user, roles]) => `${user} = ${credential(user)},${roles}\n`);
  container.write({
    'etc/org.apache.karaf.shell.cfg': `sshPort = ${container.port}\nsshHost = 127.0.0.1\n`,
    'etc/org.ops4j.pax.web.cfg': `org.osgi.service.http.port = ${container.httpPort}\n`,
    'etc/users.properties': lines((user) => `${user}-secret`).join(''),
    'etc/keys.properties': lines(() => key).join(''),
    ...files,
  });
  return container;
}

class Container {
  /** Standard output and error of the latest process. */
  output = '';

  constructor(folder, port, options) {
    this.base = join(folder, 'base');
    this.keyFile = join(folder, 'id_ed25519');
    this.port = port;
    this.options = { node: process.execPath, nodeArgs: [], cli: join(HOME, 'bin/cruet.js'), args: [], ...options };
  }

  get env() {
    return { KARAF_BASE: this.base, ...this.options.env };
  }

  path(name) {
    return join(this.base, name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  write(files) {
    writeFiles(this.base, files);
  }

  log() {
    return existsSync(this.path('data/log/karaf.log')) ? this.read('data/log/karaf.log') : '';
  }

  /** Starts the process without waiting for it. `exited` then gives its status or signal. */
  launch() {
    const { node, nodeArgs, cli, args } = this.options;
    this.process = spawn(node, [...nodeArgs, cli, 'server', ...args], { cwd: this.base, env: cleanEnv(this.env) });
    this.output = '';
    const own = this.process;
    for (const stream of [own.stdout, own.stderr]) {
      // The children of a killed process may still be writing.
      stream.setEncoding('utf8').on('data', (text) => (this.output += own === this.process ? text : ''));
    }
    this.exited = once(this.process, 'exit').then(([status, signal]) => status ?? signal);
  }

  async start() {
    this.launch();
    await new Promise((resolve, reject) => {
      this.process.stdout.on('data', () => this.output.includes(' is ready') && resolve());
      this.process.on('close', (status) => reject(new Error(`Exited with ${status}:\n${this.output}\n${this.log()}`)));
    });
  }

  async stop(signal = 'SIGTERM') {
    this.process?.kill(signal);
    return this.exited;
  }

  /** Options that keep OpenSSH's programs away from the user's own configuration. */
  get sshOptions() {
    needs('ssh');
    const settings = [
      'StrictHostKeyChecking=no',
      'UserKnownHostsFile=/dev/null',
      'LogLevel=ERROR',
      'IdentitiesOnly=yes',
    ];
    return ['-F', '/dev/null', '-i', this.keyFile, ...settings.flatMap((setting) => ['-o', setting])];
  }

  sshArgs({ user = 'karaf', port = this.port, flags = [] } = {}) {
    return [...flags, ...this.sshOptions, '-o', 'BatchMode=yes', '-p', String(port), `${user}@127.0.0.1`];
  }

  /** Runs a command line through OpenSSH, or through ssh2 where that is absent, and gives `{ status, stdout, stderr }`. */
  ssh(command, options = {}) {
    if (!isInstalled('ssh') && !options.flags) return runWithLibrary(this, command, options);
    return run('ssh', [...this.sshArgs(options), command], options);
  }

  /** The output of a command line that must succeed. */
  async exec(command, options = {}) {
    const { status, stdout, stderr } = await this.ssh(command, options);
    if (status !== 0) throw new Error(`"${command}" ended with ${status}:\n${stdout}${stderr}`);
    return stdout;
  }

  async json(command, options = {}) {
    return JSON.parse(await this.exec(`${command} --json`, options));
  }

  /** The row of `bundle:list` for a name, if it is installed. */
  async bundle(name) {
    return (await this.json('bundle:list -t 0')).find((row) => row.name === name);
  }

  /** A request to the HTTP port. With `user`, it carries that user's password. */
  fetch(path, { user = undefined, password = `${user}-secret`, headers = {}, ...init } = {}) {
    const login = user && { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` };
    return fetch(`http://127.0.0.1:${this.httpPort}${path}`, { ...init, headers: { ...login, ...headers } });
  }

  /** Runs `cruet` on this base. */
  cruet(args, options = {}) {
    return run(this.options.node, [this.options.cli, ...args], { ...options, env: { ...this.env, ...options.env } });
  }
}
