import { createHash, randomBytes } from 'node:crypto';
import { join, relative, sep } from 'node:path';

/**
 * How a revision that is loaded file by file lies in its folder: `package/` mirrors its files, with links into the
 * copy of its packages, and `compiled/` has its TypeScript as JavaScript.
 */
export interface Layout {
  /** How many levels above its own folder `package/` reaches. */
  readonly depth: number;
  /** The copy of its packages, which revisions share. */
  readonly packages?: {
    /** In data/bundles/packages/. */
    readonly name: string;
    readonly depth: number;
    /** Where `package/` links to it, relative to the bundle's folder. */
    readonly places: readonly string[];
  };
  /** The `paths` of its tsconfig, relative to its folder. */
  readonly aliases?: Readonly<Record<string, readonly string[]>>;
}

/** A path relative to a bundle's folder, with forward slashes. */
export function placeOf(origin: string, id: string): string {
  return relative(origin, id).split(sep).join('/');
}

export function compiledFileOf(revisionFolder: string, place: string): string {
  return join(revisionFolder, 'compiled', `${createHash('sha1').update(place).digest('hex')}.js`);
}

/** A name for work under way in data/bundles/. A boot removes whatever is left under such names. */
export function scratchFolderIn(folder: string): string {
  return join(folder, `staged-${randomBytes(6).toString('hex')}`);
}
