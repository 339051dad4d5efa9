import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CruetError, type Paths } from 'cruet';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { readLocation } from '../../../lib/files/read-location.ts';
import { type ConfigConsole, draftOf, isSamePid, setDraft } from './console.ts';

const LIMITS = { maxBytes: 4 * 1024 * 1024, idleMs: 60_000, totalMs: 60_000 };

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
      const content = await readLocation(urlOf(args.url, paths.base), paths, LIMITS, { signal });
      await access.install(args.name, content, options);
    },
  });

  return [remove, install];
}

function urlOf(location: string, base: string): string {
  if (/^(mvn:|[a-z][a-z\d+.-]+:\/\/)/i.test(location)) return location;
  return pathToFileURL(resolve(base, location.replace(/^file:/, ''))).href;
}
