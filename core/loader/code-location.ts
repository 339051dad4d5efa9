import type { Source } from './source.ts';
import type { Layout } from './store/layout.ts';

/** A revision that is one script: a precompiled bundle, or one that 0.1.0 stored. */
export interface SingleScript {
  readonly codeFile: string;
  /** The name its code runs under, which leads to `sourceMapFile`. Precompiled code has neither. */
  readonly scriptFile?: string;
  readonly sourceMapFile?: string;
  /** The folder that the entry, and the paths in the code, are relative to. */
  readonly root: string;
}

export interface FileByFile {
  readonly folder: string;
  readonly layout: Layout;
  readonly packagesFolder?: string;
}

/** What it takes to run a revision. Plain data, since a worker thread gets it too. */
export interface CodeLocation {
  readonly stored: SingleScript | FileByFile;
  readonly form: Source['form'];
  readonly entry: string;
  /** The file or folder that it was read from. A downloaded file has none. */
  readonly sourcePath?: string;
  /** The folder that the source is or lies in, where packages that were not copied are looked for. */
  readonly origin: string;
  /** What the user knows the bundle's folder as. */
  readonly shownAs: string;
  /** Packages that are also looked for in the home. */
  readonly external: readonly string[];
  readonly home: string;
}
