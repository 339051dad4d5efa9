// All bundles share the process's working folder. Libraries look there for `.env`, `config/` or `views/`, and many
// go on in silence when they find nothing.
import { existsSync, readdirSync } from 'node:fs';
import { isAbsolute, join, sep } from 'node:path';

type Members = Record<string, unknown>;

const READERS = ['access', 'exists', 'readdir', 'readFile', 'stat', 'lstat'].flatMap((name) => [name, `${name}Sync`]);
/** Libraries ask for these only to learn what kind of project they are in. */
const OF_ANY_PROJECT = /^(node_modules|package(-lock)?\.json|tsconfig\.json)$/;

/** The readers of `fs`, which tell when the working folder is asked for something that only the bundle's folder has. */
export function warningOfWrongFolder(fs: Members, folder: string | undefined, warn: (text: string) => void): Members {
  if (folder === undefined) return {};
  const names = new Set(readdirSync(folder).filter((name) => !OF_ANY_PROJECT.test(name)));
  const check = (path: string): void => {
    const cwd = process.cwd() + sep;
    if (isAbsolute(path) && !path.startsWith(cwd)) return;
    const [name = ''] = (isAbsolute(path) ? path.slice(cwd.length) : join(path)).split(sep, 1);
    if (!names.delete(name) || existsSync(cwd + name)) return;
    warn(
      `It looked for ${name} in the container's working folder, which has none. ` +
        `For the bundle's own ${name}, give a path that is built from __dirname or import.meta.dirname.`,
    );
  };
  const handler: ProxyHandler<(...args: unknown[]) => unknown> = {
    apply(reader, self, args) {
      if (typeof args[0] === 'string') check(args[0]);
      return Reflect.apply(reader, self, args);
    },
  };
  const present = READERS.filter((name) => name in fs);
  return Object.fromEntries(present.map((name) => [name, new Proxy(fs[name] as () => unknown, handler)]));
}
