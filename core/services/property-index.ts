import { Chain, type Link } from './chain.ts';
import { type FilterNode, propertyOf } from './filter-match.ts';

interface Indexed {
  readonly properties: Readonly<Record<string, unknown>>;
}

const MAX_INDEXED_PROPERTIES = 32;

/** A set whose members can be found by a property's value. A property is indexed when first asked for. */
export class PropertyIndex<T extends Indexed> {
  readonly #members = new Chain<T>();
  readonly #byProperty = new Map<string, Map<unknown, Set<T>>>();

  get isEmpty(): boolean {
    return this.#members.isEmpty;
  }

  add(member: T): Link<T> {
    for (const [name, byValue] of this.#byProperty) file(byValue, member, name);
    return this.#members.add(member);
  }

  delete(link: Link<T>): void {
    const member = link.value;
    this.#members.remove(link);
    if (this.#byProperty.size > 0 && this.isEmpty) this.#byProperty.clear();
    for (const [name, byValue] of this.#byProperty) {
      for (const value of valuesOf(member, name)) {
        const filed = byValue.get(value);
        if (filed?.delete(member) && filed.size === 0) byValue.delete(value);
      }
    }
  }

  /** Every member that matches the filter, and perhaps others. */
  candidates(filter: FilterNode | undefined): Iterable<T> {
    return (filter && this.#narrow(filter)) ?? this.#members.newestFirst();
  }

  /** Nothing if the index cannot rule any member out. */
  #narrow(filter: FilterNode): ReadonlySet<T> | undefined {
    switch (filter.kind) {
      case 'compare':
        return filter.operator === '=' ? this.#equalTo(filter.name, filter.value) : undefined;
      case 'and':
        return filter.operands
          .map((each) => this.#narrow(each))
          .reduce((a, b) => (!a || (b && b.size < a.size) ? b : a));
      case 'or': {
        const sets = filter.operands.map((each) => this.#narrow(each));
        return sets.every((set) => set !== undefined) ? union(sets) : undefined;
      }
      default:
        return undefined;
    }
  }

  #equalTo(name: string, text: string): ReadonlySet<T> {
    let byValue = this.#byProperty.get(name);
    if (!byValue) {
      // Names come from typed filters too, and each index slows every registration.
      const [oldest] = this.#byProperty.keys();
      if (oldest !== undefined && this.#byProperty.size >= MAX_INDEXED_PROPERTIES) this.#byProperty.delete(oldest);
      byValue = new Map();
      for (const member of this.#members.newestFirst()) file(byValue, member, name);
      this.#byProperty.set(name, byValue);
    }
    const number = Number(text);
    const asText = byValue.get(text);
    const asNumber = Number.isNaN(number) ? undefined : byValue.get(number);
    const booleans = byValue.get(BOOLEANS);
    if (asText && !asNumber && !booleans) return asText;
    return union([asText, asNumber, booleans].filter((set) => set !== undefined));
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
