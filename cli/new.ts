import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { CruetError } from '../core/errors.ts';
import { makeFolder } from '../lib/files/make-folder.ts';
import { scaffoldOf } from './scaffold.ts';

/** Good as a package name, a command scope and a PID. A dash would make the PID a factory's, so it becomes a dot there. */
const NAME = /^[a-z][a-z\d]*([._-][a-z\d]+)*$/;
const MAX_NAME_LENGTH = 100;

export async function runNew(args: string[]): Promise<number> {
  const [given, ...extra] = parseArgs({ args, allowPositionals: true }).positionals;
  if (!given || extra.length > 0) throw new CruetError('USAGE', 'Give one name, as in: cruet new my-bundle');
  const folder = resolve(given);
  const name = basename(folder);
  if (!NAME.test(name) || name.length > MAX_NAME_LENGTH || ['cruet', 'node_modules'].includes(name)) {
    throw new CruetError(
      'INVALID_NAME',
      `${JSON.stringify(name)} cannot be a bundle's name. Use lower-case letters, digits and dashes, as in my-bundle.`,
    );
  }
  if (existsSync(folder) && (!statSync(folder).isDirectory() || readdirSync(folder).some((each) => each !== '.git'))) {
    throw new CruetError('NOT_EMPTY', `${folder} exists and is not an empty folder. Choose another name.`);
  }
  for (const [place, content] of Object.entries(scaffoldOf(name))) {
    makeFolder(dirname(join(folder, place)));
    writeFileSync(join(folder, place), content);
  }
  console.log(`Made the bundle ${name} in ${folder}. In that folder:

  npm install && npm test    Check its types and run its test
  cruet pack                 Make a tarball for deploy/`);
  return 0;
}
