import type { BundleContext } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';

export function dumpCommand(context: BundleContext): Command {
  return defineCommand({
    scope: 'dev',
    name: 'dump-create',
    description: 'Writes an archive for support: bundles, services, settings, logs and the process, without secrets',
    role: 'admin',
    arguments: {
      name: { description: 'Where to write it; by default data/dump-<time>.tar.gz', complete: 'path' },
    },
    options: {
      directory: { flags: ['-d', '--directory'], type: 'boolean', description: 'Write a folder, not an archive' },
      noThreadDump: {
        flags: ['--no-thread-dump'],
        type: 'boolean',
        description: 'Leave out the report on the process',
      },
      noHeapDump: {
        flags: ['--no-heap-dump'],
        type: 'boolean',
        description: 'Has no effect: the heap holds secrets, so it is always left out',
      },
    },
    async run({ args, options, session, signal }) {
      const { createDump } = await import('./dump.ts');
      const path = await createDump(context, session.identity, signal, { ...options, name: args.name });
      return `Created dump ${options.directory ? 'directory' : 'archive'}: ${path}`;
    },
  });
}
