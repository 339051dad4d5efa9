import { dirname, join, relative, sep } from 'node:path';

/** Stands for each folder between a mirror's top and the bundle's own, so that nothing stored repeats the real names. */
const UNNAMED = '__';

/** How far above `origin` a path lies. */
export function levelsUp(origin: string, path: string): number {
  return relative(origin, path)
    .split(sep)
    .filter((step) => step === '..').length;
}

export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/**
 * A copy of files that keeps their places relative to one another. It holds a bundle's folder and what the bundle uses
 * from up to `depth` levels above it, such as a workspace's node_modules.
 */
export class Mirror {
  /** The copy of the bundle's own folder. */
  readonly folder: string;
  /** Each folder and its copy, innermost first, with a closing separator. */
  readonly #levels: [string, string][] = [];

  constructor(origin: string, top: string, depth: number) {
    this.folder = Mirror.folderIn(top, depth);
    for (
      let [real, copy] = [origin, this.folder];
      this.#levels.length <= depth;
      [real, copy] = [dirname(real), dirname(copy)]
    ) {
      this.#levels.push([join(real, sep), copy + sep]);
    }
  }

  static folderIn(top: string, depth: number): string {
    return join(top, ...Array<string>(depth).fill(UNNAMED));
  }

  copyOf(id: string): string | undefined {
    for (const [real, copy] of this.#levels) if (`${id}${sep}`.startsWith(real)) return swap(id, real, copy);
    return undefined;
  }

  originOf(path: string): string | undefined {
    for (const [real, copy] of this.#levels) if (`${path}${sep}`.startsWith(copy)) return swap(path, copy, real);
    return undefined;
  }
}

function swap(path: string, from: string, to: string): string {
  return path.length < from.length ? to.slice(0, -1) || sep : to + path.slice(from.length);
}
