import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CruetError, messageOf, type Paths } from 'cruet';
import { findArtifact, verifyChecksums } from 'cruet/files';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { type ConfigConsole, draftOf, isSamePid, setDraft } from './console.ts';

const MAX_BYTES = 4 * 1024 * 1024;
const DOWNLOAD_LIMIT_MS = 60_000;

export function fileCommands(config: ConfigConsole, paths: Paths): Command[] {
  const remove = defineCommand({
    scope: 'config',
    name: 'delete',
    description: 'Deletes a configuration and its file',
    role: 'admin',
    arguments: { pid: { description: 'The PID', required: true, complete: config.completePid } },
    options: { force: { type: 'boolean', description: 'Delete it even if this console is editing it' } },
    async run(invocation) {
      const { args, options, session } = invocation;
      const isEdited = isSamePid(draftOf(session)?.pid ?? '', args.pid);
      if (isEdited && !options.force) {
        throw new CruetError('DRAFT_OPEN', `${args.pid} is being edited. Run config:cancel, or add --force.`);
      }
      await (await config.access(invocation)).delete(args.pid);
      if (isEdited) setDraft(session, undefined);
    },
  });

  const install = defineCommand({
    scope: 'config',
    name: 'install',
    description: 'Copies a file into etc/',
    role: 'admin',
    arguments: {
      url: {
        description: 'A path, or a file:, http:, https: or mvn: URL',
        required: true,
        complete: 'path',
        secret: ({ args }: Pick<CompletionRequest, 'args'>) => /^https?:.*[@?]/i.test(String(args.url)),
      },
      name: { description: 'Its name under etc/', required: true },
    },
    options: { override: { flags: ['-o', '--override'], type: 'boolean', description: 'Replace a file of that name' } },
    async run(invocation) {
      const { args, options, signal } = invocation;
      const access = await config.access(invocation);
      await invocation.requireRole('admin', 'Installing a file');
      const content = await readLimited(args.url, paths, signal).catch((error) => {
        throw new CruetError('SOURCE_UNREADABLE', `Cannot read ${args.url}: ${messageOf(error.cause ?? error)}`);
      });
      await access.install(args.name, content, options);
    },
  });

  return [remove, install];
}

async function readLimited(url: string, paths: Paths, signal: AbortSignal): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of await open(url, paths, signal)) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error('it passes the limit of 4 MiB.');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function open(url: string, paths: Paths, signal: AbortSignal): Promise<AsyncIterable<Uint8Array> | []> {
  if (/^https?:/i.test(url)) {
    const response = await fetch(url, { signal: AbortSignal.any([signal, AbortSignal.timeout(DOWNLOAD_LIMIT_MS)]) });
    if (response.ok) return response.body ?? [];
    await response.body?.cancel();
    throw new Error(`the server answered ${response.status}.`);
  }
  const path = pathOf(url, paths);
  if (!(await stat(path)).isFile()) throw new Error('it is not a plain file.');
  if (url.startsWith('mvn:')) await verifyChecksums(path);
  return createReadStream(path, { signal });
}

function pathOf(url: string, { base, home }: Paths): string {
  if (url.startsWith('mvn:')) return findArtifact(url, [join(base, 'system'), join(home, 'system')]);
  return resolve(base, url.startsWith('file://') ? fileURLToPath(url) : url.replace(/^file:/, ''));
}
