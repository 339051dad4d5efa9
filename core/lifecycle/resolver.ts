import satisfies from 'semver/functions/satisfies.js';
import type { Manifest } from '../contracts/bundle.ts';
import type { Parts } from '../parts.ts';
import type { BundleRecord } from './record.ts';
import type { BundleTable } from './table.ts';

export interface Requirement {
  readonly name: string;
  readonly range: string;
  /** The bundle of that name, whatever its version. */
  readonly candidate: BundleRecord | undefined;
  readonly provider: BundleRecord | undefined;
}

export function inRange(version: string, range: string): boolean {
  return satisfies(version, range, { includePrerelease: true });
}

/** Answers what `requires` leads to. A container holds one bundle of each symbolic name, so there is no choice to make. */
export class Resolver {
  readonly #table: BundleTable;

  constructor({ table }: Pick<Parts, 'table'>) {
    this.#table = table;
  }

  requirementsOf(manifest: Manifest): Requirement[] {
    return Object.entries(manifest.requires).map(([name, range]) => {
      const candidate = this.#table.named(name);
      const provider = candidate && inRange(candidate.manifest.version, range) ? candidate : undefined;
      return { name, range, candidate, provider };
    });
  }

  /** Those that require it by name, whether or not its version suits them. */
  dependentsOf(record: BundleRecord): BundleRecord[] {
    const { name, symbolicName } = record.manifest;
    const byName = (requires: Manifest['requires']): boolean =>
      Object.hasOwn(requires, name) && this.#table.named(name) === record;
    return [...this.#table.withRequirements].filter(
      (each) =>
        each !== record && (Object.hasOwn(each.manifest.requires, symbolicName) || byName(each.manifest.requires)),
    );
  }

  /** The bundles, and all that depend on them at any distance. */
  withDependents(records: readonly BundleRecord[]): Set<BundleRecord> {
    const all = new Set(records);
    for (const record of all) for (const dependent of this.dependentsOf(record)) all.add(dependent);
    return all;
  }

  isResolved(record: BundleRecord): boolean {
    return this.problemsOf(record).length === 0;
  }

  /** What keeps it from resolving, or would if it had this manifest. */
  problemsOf(record: BundleRecord, manifest: Manifest = record.manifest): string[] {
    const problems = new Set<string>();
    const done = new Set<BundleRecord>();
    const path: BundleRecord[] = [];
    const visit = (current: BundleRecord): void => {
      path.push(current);
      const subject = path.map((each, at) => (at === 0 ? 'It' : `requires ${each.label}, which`)).join(' ');
      for (const { name, range, candidate, provider } of this.requirementsOf(
        current === record ? manifest : current.manifest,
      )) {
        if (candidate && path.includes(candidate)) {
          const circle = [...path.slice(path.indexOf(candidate)), candidate].map((each) => each.manifest.name);
          problems.add(`The requirements are circular: ${circle.join(' -> ')}. Remove one, and use a service instead.`);
        } else if (!candidate) {
          problems.add(`${subject} requires ${name} ${range}, which is not installed. Deploy ${name}.`);
        } else if (!provider) {
          const found = `${candidate.label} has version ${candidate.manifest.version}`;
          problems.add(`${subject} requires ${name} ${range}, but ${found}. Update one of the two.`);
        } else if (!done.has(provider)) {
          visit(provider);
        }
      }
      path.pop();
      done.add(current);
    };
    visit(record);
    return [...problems];
  }

  /** The bundles it requires that are there, but not running. */
  idleProvidersOf(record: BundleRecord): BundleRecord[] {
    return this.requirementsOf(record.manifest).flatMap(({ provider }) =>
      provider && provider.run?.phase !== 'running' ? provider : [],
    );
  }
}
