import { join, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { readFormerRoots } from './former-roots.ts';
import { realPathOf } from './real-path.ts';

/** Of two names for one folder, the earlier is used. */
const ROOT_NAMES = ['base', 'home', 'etc', 'data'] as const;
const STORED = /^(file:)?\$\{karaf\.(base|home|etc|data)\}(?=\/|$)/;
const STORED_IN_TEXT = /\$\{karaf\.(base|home|etc|data)\}(?=[/\\])/g;
/** The standard bundles belong to the home, also in a checkout, which is its own base. */
const STANDARD_BUNDLES = 'system/cruet';

type RootName = (typeof ROOT_NAMES)[number];

interface Root {
  readonly folder: string;
  /** What is stored in the folder's place. */
  readonly stored: string;
}

/**
 * Turns paths and `file:` URLs into a form that outlasts a move or a copy of the base, and back: `/srv/shop/lib/a.ts`
 * is stored as `${karaf.base}/lib/a.ts`, and its URL as `file:${karaf.base}/lib/a.ts`. The home, and an etc/ or data/
 * that lies elsewhere, are treated alike. Any other text passes unchanged.
 */
export class PortablePaths {
  readonly #paths: Readonly<Record<RootName, string>>;
  readonly #roots: readonly Root[];
  #withFormerRoots: readonly Root[] | undefined;

  constructor(paths: Readonly<Record<RootName, string>>) {
    this.#paths = paths;
    this.#roots = innermostFirst(
      ROOT_NAMES.flatMap((name) => [paths[name], realPathOf(paths[name])].flatMap((folder) => rootsAt(name, folder))),
    );
  }

  readonly toStored = (location: string): string => storeUnder(this.#roots, location);

  readonly fromStored = (stored: string): string => {
    const [head, scheme, name] = STORED.exec(stored) ?? [];
    if (head === undefined) return stored;
    const folder = this.#paths[name as RootName];
    const rest = stored.slice(head.length);
    if (!scheme) return join(folder, rest);
    return rest ? urlOfFolder(folder) + rest.slice(1) : pathToFileURL(folder).href;
  };

  /** As `fromStored`, for a file that 0.1.0 may have written: its paths are absolute, and name the base of that time. */
  readonly fromLegacy = (stored: string): string => {
    if (!this.#withFormerRoots) {
      const { bases, homes } = readFormerRoots(this.#paths.data);
      const former = [...bases.map((each) => rootsAt('base', each)), ...homes.map((each) => rootsAt('home', each))];
      this.#withFormerRoots = innermostFirst([...this.#roots, ...former.flat()]);
    }
    return this.fromStored(storeUnder(this.#withFormerRoots, stored));
  };

  /** For a message with paths in it. */
  readonly textToStored = (text: string): string =>
    this.#roots.reduce((result, { folder, stored }) => {
      if (!result.includes(folder)) return result;
      const escaped = folder.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      return result.replace(new RegExp(`(?<![\\w.}-])${escaped}(?=[/\\\\])`, 'g'), () => stored);
    }, text);

  readonly textFromStored = (text: string): string =>
    text.replace(STORED_IN_TEXT, (_, name: RootName) => this.#paths[name]);
}

function rootsAt(name: RootName, folder: string): Root[] {
  const root = { folder, stored: `\${karaf.${name}}` };
  if (name !== 'home') return [root];
  return [root, { folder: join(folder, STANDARD_BUNDLES), stored: `${root.stored}/${STANDARD_BUNDLES}` }];
}

function innermostFirst(roots: readonly Root[]): Root[] {
  return roots.toSorted((a, b) => b.folder.length - a.folder.length);
}

function storeUnder(roots: readonly Root[], location: string): string {
  const isUrl = location.startsWith('file://');
  const path = isUrl ? pathOfUrl(location) : location;
  const root = roots.find(({ folder }) => path === folder || path.startsWith(withSeparator(folder)));
  if (!root) return location;
  if (path === root.folder) return isUrl ? `file:${root.stored}` : root.stored;
  if (isUrl) return `file:${root.stored}/${pathToFileURL(path).href.slice(urlOfFolder(root.folder).length)}`;
  return `${root.stored}/${path.slice(withSeparator(root.folder).length).replaceAll(sep, '/')}`;
}

function withSeparator(folder: string): string {
  return folder.endsWith(sep) ? folder : folder + sep;
}

function urlOfFolder(folder: string): string {
  return pathToFileURL(withSeparator(folder)).href;
}

function pathOfUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return '';
  }
}
