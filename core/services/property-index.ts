import { type FilterNode, propertyOf } from './filter-match.ts';

interface Indexed {
  readonly properties: Readonly<Record<string, unknown>>;
}

const MAX_INDEXED_PROPERTIES = 32;

/** A set whose members can be found by a property's value. A property is indexed when first asked for. */
export class PropertyIndex<T extends Indexed> {
  readonly members = new Set<T>();
  readonly #byProperty = new Map<string, Map<unknown, Set<T>>>();

  add(member: T): void {
    this.members.add(member);
    for (const [name, byValue] of this.#byProperty) file(byValue, member, name);
  }

  delete(member: T): void {
    this.members.delete(member);
    for (const [name, byValue] of this.#byProperty) {
      for (const value of valuesOf(member, name)) {
        const filed = byValue.get(value);
        if (filed?.delete(member) && filed.size === 0) byValue.delete(value);
      }
    }
  }

  /** Every member that matches the filter, and perhaps others. */
  candidates(filter: FilterNode): ReadonlySet<T> {
    switch (filter.kind) {
      case 'compare':
        return filter.operator === '=' ? this.#equalTo(filter.name, filter.value) : this.members;
      case 'and':
        return filter.operands.map((each) => this.candidates(each)).reduce((a, b) => (b.size < a.size ? b : a));
      case 'or': {
        const sets = filter.operands.map((each) => this.candidates(each));
        return sets.includes(this.members) ? this.members : union(sets);
      }
      default:
        return this.members;
    }
  }

  #equalTo(name: string, text: string): ReadonlySet<T> {
    let byValue = this.#byProperty.get(name);
    if (!byValue) {
      // Names come from typed filters too, and each index slows every registration.
      const [oldest] = this.#byProperty.keys();
      if (oldest !== undefined && this.#byProperty.size >= MAX_INDEXED_PROPERTIES) this.#byProperty.delete(oldest);
      byValue = new Map();
      for (const member of this.members) file(byValue, member, name);
      this.#byProperty.set(name, byValue);
    }
    const found = [byValue.get(text), byValue.get(Number(text)), byValue.get(BOOLEANS)].filter(
      (set) => set !== undefined,
    );
    return found.length === 1 && found[0] ? found[0] : union(found);
  }
}

/** With two values, booleans gain nothing from an index and share one entry. */
const BOOLEANS = Symbol('booleans');

function valuesOf(member: Indexed, name: string): unknown[] {
  const value = propertyOf(member.properties, name);
  if (value === undefined) return [];
  return (Array.isArray(value) ? value : [value]).map((item) => {
    if (typeof item === 'boolean') return BOOLEANS;
    return typeof item === 'bigint' ? Number(item) : item;
  });
}

function file<T extends Indexed>(byValue: Map<unknown, Set<T>>, member: T, name: string): void {
  for (const value of valuesOf(member, name)) {
    const filed = byValue.get(value);
    if (filed) filed.add(member);
    else byValue.set(value, new Set([member]));
  }
}

function union<T>(sets: readonly ReadonlySet<T>[]): Set<T> {
  return new Set(sets.flatMap((set) => [...set]));
}
