import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { freePort, temporaryFolder } from '../support/programs.ts';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

/** Debian keeps PostgreSQL's server programs off the path. */
export function postgresProgram(name) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  return versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin', name)).findLast(existsSync) ?? name;
}

/** Starts a server, and waits until it prints `ready`. */
function serve(program, args, options, ready, cleanup) {
  const child = spawn(program, args, options);
  const closed = once(child, 'close');
  cleanup(() => child.kill('SIGINT') && closed);
  let output = '';
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (data) => {
        output += data;
        if (output.includes(ready)) resolve();
      });
    }
    closed.then(() => reject(new Error(`${program} ended:\n${output}`)), reject);
  });
}

/** Gives a function that makes an empty database and returns its URL. */
export async function startPostgres(cleanup) {
  const folder = temporaryFolder(cleanup);
  const options = { cwd: folder, env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  // PostgreSQL refuses to run as root.
  if (process.getuid() === 0) {
    [options.uid, options.gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
    chownSync(folder, options.uid, options.gid);
  }
  const port = await freePort();
  execFileSync(postgresProgram('initdb'), '-D data -U shop -A trust -E UTF8 --no-sync'.split(' '), options);
  const args = ['-D', 'data', '-F', '-h', '127.0.0.1', '-p', String(port), '-k', ''];
  await serve(postgresProgram('postgres'), args, options, 'ready to accept connections', cleanup);
  let count = 0;
  return () => {
    const name = `shop${++count}`;
    execFileSync(postgresProgram('createdb'), ['-h', '127.0.0.1', '-p', String(port), '-U', 'shop', name], options);
    return `postgres://shop@127.0.0.1:${port}/${name}`;
  };
}

/** Gives a function that returns the URL of an unused database. */
export async function startRedis(cleanup) {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--databases', '256'];
  await serve('redis-server', args, { cwd: temporaryFolder(cleanup) }, 'Ready to accept connections', cleanup);
  let count = 0;
  return () => `redis://127.0.0.1:${port}/${++count}`;
}

/** Answers `/echo`, and the few calls of S3, SQS and Stripe that the programs make. Gives its URL. */
export async function startStandIn(cleanup) {
  const objects = new Map();
  const reply = ({ method, url }, body) => {
    const path = url.split('?')[0];
    if (path === '/echo') return [200, { method, url, body }];
    if (path === '/v1/customers') return [200, { id: 'cus_1', ...Object.fromEntries(new URLSearchParams(body)) }];
    if (path.startsWith('/sqs')) {
      const digest = createHash('md5').update(JSON.parse(body).MessageBody).digest('hex');
      return [200, { MessageId: 'message-1', MD5OfMessageBody: digest }];
    }
    if (method === 'PUT') {
      objects.set(path, body);
      return [200, ''];
    }
    return objects.has(path) ? [200, objects.get(path)] : [404, '<Error><Code>NoSuchKey</Code></Error>'];
  };
  const server = createServer(async (request, response) => {
    const [status, content] = reply(request, await text(request));
    response.writeHead(status).end(typeof content === 'string' ? content : JSON.stringify(content));
  });
  // A client's idle connection must not be closed from here just as it is used again.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
