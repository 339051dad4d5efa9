import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { escapeControls } from '../../../lib/text/log-format.ts';
import { FileFailure, failingAs, readablePath } from '../io/files.ts';
import { builtin, flag } from './builtin.ts';

const cd = builtin({
  name: 'cd',
  description: 'Changes the folder that file names in this console start from',
  arguments: { folder: { complete: 'path', description: 'The base by default' } },
  async run({ args: { folder } }, { session }) {
    const path = folder === undefined ? session.framework.paths.base : await readablePath(session, folder);
    if (!(await failingAs(path, stat(path))).isDirectory()) throw new FileFailure(path, 'not a folder');
    session.directory = path;
  },
});

const pwd = builtin({
  name: 'pwd',
  description: 'Prints the folder that file names in this console start from',
  run: (_invocation, { session }) => session.directory,
});

const ls = builtin({
  name: 'ls',
  description: 'Lists a folder on the server',
  listing: true,
  arguments: { path: { default: '.', complete: 'path', description: 'Outside the log folder it needs admin' } },
  options: {
    all: flag('Includes hidden files', '-a', '--all'),
    long: flag('Shows sizes and times', '-l', '--long'),
  },
  async run({ args, options }, { session }) {
    const path = await readablePath(session, args.path);
    const isFolder = (await failingAs(args.path, stat(path))).isDirectory();
    const names = isFolder ? await failingAs(args.path, readdir(path)) : [];
    const shown = names.filter((name) => options.all || !name.startsWith('.')).sort();
    const rows = [];
    for (const each of isFolder ? shown.map((name) => join(path, name)) : [path]) {
      const stats = await stat(each).catch(() => undefined);
      const name = basename(each) + (stats?.isDirectory() ? '/' : '');
      rows.push({ name, size: stats?.size, modified: stats?.mtime.toISOString() });
    }
    if (!options.long) return { text: rows.map(({ name }) => escapeControls(name)).join('\n'), json: rows };
    const columns = [
      { key: 'size', title: 'Size', align: 'right' },
      { key: 'modified', title: 'Modified' },
      { key: 'name', title: 'Name', shrink: true },
    ] as const;
    return { columns, rows };
  },
});

export const FOLDERS = [cd, pwd, ls];
