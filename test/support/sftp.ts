import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { ByteReader } from '../../bundles/sftp/byte-reader.ts';
import { encode, REPLY, REQUEST } from '../../bundles/sftp/protocol/wire.ts';
import { run } from './programs.ts';
import { connectWithLibrary } from './ssh.ts';

export const OPEN = { read: 1, write: 2, append: 4, create: 8, truncate: 16, exclusive: 32 };
export const REPLACE = OPEN.write | OPEN.create | OPEN.truncate;
export const SUCCESS = { status: 0, stderr: '' };

export const remote = (path, user = 'karaf') => `${user}@127.0.0.1:${path}`;

export function clientArgs(container) {
  return [...container.sshOptions, '-o', 'BatchMode=yes', '-P', String(container.port)];
}

/** Runs a batch with OpenSSH's sftp, which stops at the first command that fails. */
export function sftp(container, commands, { user = 'karaf', cwd = undefined, program = 'sftp', flags = [] } = {}) {
  const options = { input: `${commands.join('\n')}\n`, cwd, env: { LC_ALL: 'C.UTF-8' } };
  return run(program, ['-b', '-', ...flags, ...clientArgs(container), `${user}@127.0.0.1`], options);
}

export function scp(container, args, cwd = undefined, program = 'scp') {
  return run(program, [...clientArgs(container), ...args], { cwd, env: { LC_ALL: 'C.UTF-8' } });
}

/** The files below a folder, as `{ 'relative/path': base64 }`. */
export function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.map((path) => [path.slice(folder.length + 1), readFileSync(path, 'base64')]));
}

export function debrisIn(base) {
  const namesIn = (folder) => readdirSync(join(base, folder), { recursive: true });
  return ['deploy', 'etc', 'system'].flatMap(namesIn).filter((name) => name.includes('.cruet-upload-'));
}

/** A client that sends exactly the requests it is told to. Each gives `{ status, message }`, or the data of its reply. */
export async function rawSftp(container, username = 'karaf', connection = undefined) {
  const client = connection ?? (await connectWithLibrary(container, { username }));
  const channel = await promisify(client.subsys.bind(client))('sftp');
  const exited = once(channel, 'exit').then(([status]) => status);
  const input = new ByteReader(channel);
  const nextReply = async () => Buffer.from(await input.exactly((await input.exactly(4)).readUInt32BE()));
  let id = 0;
  const send = (type, ...fields) => channel.write(encode(REQUEST[type] ?? type, [++id, ...fields]));
  const receive = async () => {
    const reply = await nextReply();
    const textAt = (at) => reply.subarray(at + 4, at + 4 + reply.readUInt32BE(at));
    if (reply[0] === REPLY.status) return { status: reply.readUInt32BE(5), message: String(textAt(9)) };
    if (reply[0] === REPLY.attrs) return { size: Number(reply.readBigUInt64BE(9)), mode: reply.readUInt32BE(25) };
    if (reply[0] === REPLY.name) return { name: String(textAt(9)), body: reply };
    return reply[0] === REPLY.extended ? { body: reply.subarray(5) } : { data: textAt(5) };
  };
  const ask = (type, ...fields) => {
    send(type, ...fields);
    return receive();
  };
  const must = async (type, ...fields) => {
    const reply = await ask(type, ...fields);
    if (reply.status) throw new Error(`${type}: ${reply.message}`);
    return reply;
  };
  const open = async (path, flags = REPLACE) => (await must('open', path, flags, 0)).data;
  const put = async (path, content, flags = REPLACE) => {
    const handle = await open(path, flags);
    await must('write', handle, 0n, content);
    await must('close', handle);
  };
  channel.write(encode(REQUEST.init, [3]));
  await nextReply();
  return { client, channel, exited, send, receive, ask, must, open, put };
}

export async function expectAll(session, requests, reply) {
  for (const request of requests) expect(await session.ask(...request), request.join(' ')).toMatchObject(reply);
}

export function rclone(container, args, cwd) {
  const login = ['--sftp-host=127.0.0.1', `--sftp-port=${container.port}`, '--sftp-user=karaf'];
  const options = ['-q', '--config=', '--retries=1', `--sftp-key-file=${container.keyFile}`, ...login];
  return run('rclone', [...options, ...args], { cwd, env: { HOME: cwd } });
}
