import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import ssh2 from 'ssh2';
import { expect, onTestFinished } from 'vitest';
import { cleanEnv, freePort, needs, needsToRun, temporaryFolder } from './programs.ts';

export const SHELL_CFG = 'etc/org.apache.karaf.shell.cfg';
export const RESTART = 'bundle:restart -f org.apache.karaf.shell.ssh';
export const SSHD = '/usr/sbin/sshd';

/** Writes the shell's settings: the container's own address, and these. */
export function configure(container, settings = {}) {
  const all = { sshPort: container.port, sshHost: '127.0.0.1', ...settings };
  const lines = Object.entries(all).map(([key, value]) => `${key} = ${value}\n`);
  container.write({ [SHELL_CFG]: lines.join('') });
}

/** Makes a key pair with ssh-keygen, and gives its path and the line of its .pub file. */
export function makeKey(path, type = 'ed25519', ...flags) {
  needs('ssh-keygen');
  execFileSync('ssh-keygen', ['-q', '-t', type, '-N', '', '-C', 'test', ...flags, '-f', path]);
  return { path, line: readFileSync(`${path}.pub`, 'utf8').trim() };
}

/** A program to converse with. `says` waits for text that has come since the last text waited for. */
export function converse(program, args, { env = {} } = {}) {
  needsToRun(program);
  const child = spawn(program, args, { env: cleanEnv(env) });
  onTestFinished(() => void child.kill('SIGKILL'));
  let raw = '';
  let seen = 0;
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (raw += text));
  child.stdin.on('error', () => {});
  const text = () => stripVTControlCharacters(raw);
  return {
    text,
    process: child,
    exited: once(child, 'close').then(([status]) => status),
    type: (keys) => child.stdin.write(keys),
    async says(wanted) {
      await expect.poll(() => text().slice(seen)).toContain(wanted);
      seen = text().indexOf(wanted, seen) + wanted.length;
    },
  };
}

let marks = 0;

/** An OpenSSH console at its prompt. `answers` proves that it still runs commands. */
export async function openConsole(container, { flags = [], env = {}, ...options } = {}) {
  const session = converse('ssh', container.sshArgs({ ...options, flags: ['-tt', ...flags] }), { env });
  await session.says('@root()> ');
  return {
    ...session,
    async answers() {
      session.type(`echo "mark"-${++marks}\r`);
      await session.says(`mark-${marks}`);
    },
  };
}

/** A connection made by the ssh2 library, for what OpenSSH cannot be told to do. */
export async function connectWithLibrary(container, options = {}, cleanup = onTestFinished) {
  const client = new ssh2.Client();
  cleanup(() => void client.destroy());
  const privateKey = readFileSync(container.keyFile);
  await once(
    client.connect({ host: '127.0.0.1', port: container.port, username: 'karaf', privateKey, ...options }),
    'ready',
  );
  return client.setNoDelay(true).on('error', () => {});
}

/** Runs a command line with the ssh2 library. As with OpenSSH, a connection that fails or breaks gives the status 255. */
export async function runWithLibrary(container, command, options = {}) {
  const { user = 'karaf', port = container.port, input = '', timeout = 50_000 } = options;
  const result = { status: 255, stdout: '', stderr: '' };
  let disconnect = () => {};
  const timer = setTimeout(() => disconnect(), timeout);
  try {
    const client = await connectWithLibrary(container, { username: user, port }, (cleanup) => (disconnect = cleanup));
    const channel = await promisify(client.exec.bind(client))(command);
    channel.setEncoding('utf8').on('data', (text) => (result.stdout += text));
    channel.stderr.setEncoding('utf8').on('data', (text) => (result.stderr += text));
    channel.end(input);
    const [[status]] = await Promise.all([once(channel, 'close'), once(channel.stderr, 'end')]);
    result.status = status ?? 255;
  } catch (error) {
    result.stderr += error.message;
  } finally {
    clearTimeout(timer);
    disconnect();
  }
  return result;
}

/** The first line that a port sends, or the code of the error. */
export function greetingAt(port, host = '127.0.0.1') {
  return new Promise((resolve) => {
    const socket = connect(port, host).setEncoding('utf8');
    socket.on('error', (error) => resolve(error.code)).on('close', () => resolve('closed'));
    socket.once('data', (text) => {
      resolve(text.split('\r\n')[0]);
      socket.destroy();
    });
  });
}

/** OpenSSH's server on a loopback port, for the present user, with a configuration of its own. */
export async function startSshd(cleanup = onTestFinished, more = []) {
  const folder = temporaryFolder(cleanup);
  const port = await freePort();
  const authorizedKeys = join(folder, 'authorized_keys');
  const hostKey = makeKey(join(folder, 'host'));
  const settings = [
    // The first value of a setting counts.
    ...more,
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${hostKey.path}`,
    `AuthorizedKeysFile ${authorizedKeys}`,
    // Keeps the start-up files of the user's shell out of it.
    `SetEnv HOME=${folder}`,
    `Subsystem sftp internal-sftp -d ${folder}`,
    ...['PidFile none', 'StrictModes no', 'UsePAM no', 'PasswordAuthentication no', 'PrintLastLog no'],
  ];
  writeFileSync(join(folder, 'sshd_config'), `${settings.join('\n')}\n`);
  // Run by root, it insists on this folder, which only its system service makes.
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });
  const child = spawn(SSHD, ['-D', '-e', '-f', join(folder, 'sshd_config')]);
  cleanup(() => void child.kill());
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => {
      log += text;
      if (log.includes('Server listening')) resolve();
    });
    child.on('close', () => reject(new Error(`sshd ended:\n${log}`)));
  });
  const authorize = (key) => writeFileSync(authorizedKeys, `${key.line}\n`, { flag: 'a' });
  return { port, folder, log: () => log, hostKey, authorize, user: userInfo().username };
}

/** An sshd that takes the container's key, and can stand for the container in the helpers that make clients. */
export async function sshdBeside(container, cleanup = onTestFinished, more = []) {
  const sshd = await startSshd(cleanup, more);
  sshd.authorize({ line: readFileSync(`${container.keyFile}.pub`, 'utf8').trim() });
  return { ...sshd, keyFile: container.keyFile, sshOptions: container.sshOptions };
}

/** An ssh-agent that holds these keys. Gives the environment that points at it. */
export async function startAgent(...keys) {
  const env = { SSH_AUTH_SOCK: join(temporaryFolder(), 'agent') };
  await converse('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK]).says('Agent pid');
  execFileSync('ssh-add', ['-q', ...keys.map(({ path }) => path)], { env: cleanEnv(env) });
  return env;
}
