export interface Named {
  readonly id: number;
  readonly name: string;
}

/** As `bundle:requirements` and `bundle:capabilities` give it. */
export interface Wire {
  readonly namespace: string;
  readonly name: string;
  readonly detail?: string;
  readonly optional?: boolean;
  readonly bundles: readonly Named[];
}

export interface WiredBundle extends Named {
  readonly wires: readonly Wire[];
}

/** A row of `service:list`. */
export interface ServiceRow {
  readonly key: string;
  readonly providedBy: Named;
  readonly usedBy: readonly Named[];
}

/** A need that some bundles share, and that the same bundles meet for each of them. */
export interface Junction {
  readonly id: string;
  readonly wire: Wire;
  readonly users: Named[];
}

export interface Picture {
  readonly users: readonly Named[];
  readonly junctions: readonly Junction[];
  readonly providers: readonly Named[];
}

export function isUnmet({ bundles, optional }: Wire): boolean {
  return bundles.length === 0 && !optional;
}

function distinct(bundles: readonly Named[]): Named[] {
  return [...new Map(bundles.map(({ id, name }) => [id, { id, name }])).values()];
}

/** What a bundle follows with `track` is none of its requirements, and shows only among the users of a service. */
function wiresOf(bundle: WiredBundle, services: readonly ServiceRow[]): Wire[] {
  const tracked = services.filter(
    ({ key, usedBy }) => usedBy.some(({ id }) => id === bundle.id) && !bundle.wires.some(({ name }) => name === key),
  );
  const trackedWires = [...new Set(tracked.map(({ key }) => key))].map((name) => ({
    namespace: 'service',
    name,
    bundles: distinct(tracked.filter(({ key }) => key === name).map(({ providedBy }) => providedBy)),
  }));
  return [...bundle.wires, ...trackedWires];
}

/** Three columns, in an order that keeps most lines from crossing. Unmet needs, and the bundles that have them, come first. */
export function pictureOf(bundles: readonly WiredBundle[], services: readonly ServiceRow[]): Picture {
  const byId = new Map<string, Junction>();
  for (const bundle of bundles) {
    for (const wire of wiresOf(bundle, services)) {
      const id = JSON.stringify([
        wire.namespace,
        wire.name,
        wire.detail,
        isUnmet(wire),
        wire.bundles.map(({ id }) => id),
      ]);
      const junction = byId.get(id) ?? { id, wire, users: [] };
      if (!junction.users.includes(bundle)) junction.users.push(bundle);
      byId.set(id, junction);
    }
  }
  const firstProvider = ({ wire }: Junction): number => (isUnmet(wire) ? -2 : (wire.bundles[0]?.id ?? -1));
  const junctions = [...byId.values()].sort((a, b) => firstProvider(a) - firstProvider(b) || a.id.localeCompare(b.id));
  const inNeed = junctions.filter(({ wire }) => isUnmet(wire)).flatMap(({ users }) => users);
  return {
    junctions,
    users: distinct([...inNeed, ...byMeanRow(junctions.map(({ users }) => users))]),
    providers: byMeanRow(junctions.map(({ wire }) => wire.bundles)),
  };
}

/** The bundles named in any row, each placed by the mean of the rows that name it. */
function byMeanRow(rows: readonly (readonly Named[])[]): Named[] {
  const placed = distinct(rows.flat()).map((bundle) => {
    const indexes = rows.flatMap((row, index) => (row.some(({ id }) => id === bundle.id) ? [index] : []));
    return { bundle, mean: indexes.reduce((sum, index) => sum + index) / indexes.length };
  });
  return placed.sort((a, b) => a.mean - b.mean).map(({ bundle }) => bundle);
}
