import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { Allowance, type BundleLimits } from '../limits.ts';
import { dependenciesOf } from '../package-files.ts';
import type { Source } from '../source.ts';
import { FileTree } from './file-tree.ts';
import type { Trace } from './import-trace.ts';
import { InstalledPackages } from './installed-packages.ts';
import { placeOf } from './layout.ts';
import { isWithin } from './mirror.ts';

/** What a local file or folder takes in beyond what it holds and lists. Paths are relative to its folder. */
export interface Imports {
  readonly files: readonly string[];
  readonly packages: readonly (readonly [name: string, from: string])[];
  /** What it asks for in vain. */
  readonly missing: readonly string[];
}

/** All that a revision of a local file or folder is copied from. */
export class Sources {
  readonly origin: string;
  readonly own: FileTree;
  readonly packages: InstalledPackages;
  readonly #source: Source;
  #missing: readonly string[] = [];

  constructor(source: Source, limits: BundleLimits) {
    const allowance = new Allowance(limits);
    this.origin = realpathSync.native(source.form === 'file' ? dirname(source.path) : source.path);
    this.own = new FileTree(this.origin, allowance);
    this.packages = new InstalledPackages(this.origin, allowance);
    this.#source = source;
  }

  /** The stamp of what a source consists of now. It reads no file but the packages' manifests. */
  static async stampOf(source: Source, imports: Imports, limits: BundleLimits): Promise<string> {
    const sources = new Sources(source, limits);
    await sources.addOwn();
    await sources.addDependencies();
    await sources.addImports(imports);
    return sources.stamp();
  }

  addOwn(): Promise<void> {
    const { form, path } = this.#source;
    return this.own.add(form === 'file' ? join(this.origin, basename(path)) : this.origin);
  }

  dependencies(): string[] {
    return this.#source.form === 'file' ? [] : dependenciesOf(this.origin);
  }

  async addDependencies(): Promise<void> {
    await this.packages.addVendored(this.own);
    await this.packages.add(this.dependencies().map((name) => [name, this.origin]));
  }

  importsOf({ files, packages, missing }: Trace): Imports {
    const place = (path: string): string => placeOf(this.origin, path);
    const listed = new Set(this.dependencies());
    const isListed = (name: string, from: string): boolean => listed.has(name) && isWithin(this.origin, from);
    return {
      files: [...files].filter((id) => !this.own.files.has(id)).map(place),
      packages: packages.filter(([name, from]) => !isListed(name, from)).map(([name, from]) => [name, place(from)]),
      missing: missing.map(place),
    };
  }

  async addImports({ files, packages, missing }: Imports): Promise<void> {
    await this.packages.add(packages.map(([name, from]) => [name, resolve(this.origin, from)]));
    const folders = [...this.packages.folders].filter((folder) => !isWithin(folder, this.origin));
    for (const file of files.map((place) => resolve(this.origin, place))) {
      if (!folders.some((folder) => isWithin(folder, file))) await this.own.add(file);
    }
    this.#missing = missing.filter((place) => !existsSync(resolve(this.origin, place)));
  }

  stamp(): string {
    return `${this.own.stamp()} ${this.packages.tree.stamp()} ${this.#missing.length}`;
  }
}
