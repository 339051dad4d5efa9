import { useState } from 'preact/hooks';
import { list } from '../client.ts';
import { count } from '../format.ts';
import { linkTo } from '../location.ts';
import { Heading, Toggle } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Empty, Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';
import { type Rights, useRights } from '../session.ts';
import { type BundleRow, toneOf } from './bundle-model.ts';
import {
  isUnmet,
  type Junction,
  type Named,
  type Picture,
  pictureOf,
  type ServiceRow,
  type WiredBundle,
} from './wiring-model.ts';

const ROW_PIXELS = 44;

type Known = ReadonlyMap<number, Pick<BundleRow, 'state' | 'system'>>;
type Pointed = { readonly user?: number; readonly junction?: string; readonly provider?: number };

async function readWiring(rights: Rights) {
  const [bundles, services, rows] = await Promise.all([
    list<WiredBundle[]>('bundle:requirements'),
    rights.may('service:list') ? list<ServiceRow[]>('service:list', '-a') : [],
    rights.may('bundle:info') ? list<BundleRow[]>('bundle:info') : [],
  ]);
  return { bundles, services, known: new Map(rows.map((row) => [row.id, row])) };
}

export function WiringView() {
  const rights = useRights();
  const [choice, setChoice] = useState<boolean>();
  const { data, error } = usePolled(() => readWiring(rights));
  if (!data) return <Pending error={error} />;

  const { bundles, services, known } = data;
  const notable = bundles.filter(({ id, wires }) => !known.get(id)?.system || wires.some(isUnmet));
  const own = pictureOf(notable, services);
  const withSystem = choice ?? own.junctions.length === 0;
  const picture = withSystem ? pictureOf(bundles, services) : own;
  const unmet = picture.junctions.filter(({ wire }) => isUnmet(wire)).length;
  const verdict = unmet > 0 ? count(unmet, 'unmet need') : 'every need is met';
  return (
    <>
      <Heading title="Wiring" summary={`Which bundle uses whose services · ${verdict}`}>
        <Toggle label="Show what system bundles use" value={withSystem} onChange={setChoice} />
      </Heading>
      <Problem error={error} />
      <div class="card">
        {picture.junctions.length > 0 ? (
          <Diagram picture={picture} known={known} />
        ) : (
          <Empty title="None of your bundles uses a service">
            A bundle appears here once it calls <code>context.use</code> or <code>context.track</code>.
          </Empty>
        )}
      </div>
    </>
  );
}

function Diagram({ picture: { users, junctions, providers }, known }: { picture: Picture; known: Known }) {
  const [pointed, setPointed] = useState<Pointed>({});
  const pointing = (target: Pointed) => ({
    onPointerEnter: () => setPointed(target),
    onFocus: () => setPointed(target),
    onPointerLeave: () => setPointed({}),
    onBlur: () => setPointed({}),
  });
  const has = (bundles: readonly Named[], id: number | undefined): boolean => bundles.some((each) => each.id === id);
  const lit = junctions.filter(
    ({ id, users, wire }) => id === pointed.junction || has(users, pointed.user) || has(wire.bundles, pointed.provider),
  );
  const height = ROW_PIXELS * Math.max(users.length, junctions.length, providers.length);
  const yOf = (index: number, length: number): number => ((index + 0.5) * height) / length;

  /** The bundles of one side, and their lines to the middle. */
  function side(role: 'user' | 'provider', bundles: readonly Named[], endsOf: (each: Junction) => readonly Named[]) {
    const isLit = (junction: Junction, id: number): boolean => lit.includes(junction) && (pointed[role] ?? id) === id;
    const nodes = bundles.map(({ id, name }) => {
      const state = known.get(id)?.state;
      const onPath = lit.some((junction) => has(endsOf(junction), id) && isLit(junction, id));
      return (
        <a key={id} class={`node ${onPath ? 'lit' : ''}`} href={linkTo('bundles', id)} {...pointing({ [role]: id })}>
          {state && <i class={`dot ${toneOf(state)}`} title={state} />}
          <span>{name}</span>
        </a>
      );
    });
    const lines = junctions.flatMap((junction, row) =>
      endsOf(junction).map(({ id }) => {
        const outer = yOf(
          bundles.findIndex((each) => each.id === id),
          bundles.length,
        );
        const inner = yOf(row, junctions.length);
        const [from, to] = role === 'user' ? [outer, inner] : [inner, outer];
        const classes = `${isUnmet(junction.wire) ? 'unmet' : ''} ${isLit(junction, id) ? 'lit' : ''}`;
        return <path key={junction.id + id} class={classes} d={`M0 ${from}C50 ${from} 50 ${to} 100 ${to}`} />;
      }),
    );
    return {
      nodes: <div class={`nodes ${role}s`}>{nodes}</div>,
      lines: (
        <svg viewBox={`0 0 100 ${height}`} height={height} preserveAspectRatio="none" aria-hidden="true">
          {lines}
        </svg>
      ),
    };
  }
  const left = side('user', users, (junction) => junction.users);
  const right = side('provider', providers, ({ wire }) => wire.bundles);

  return (
    <div class={lit.length > 0 ? 'diagram focused' : 'diagram'}>
      <h3>Bundle</h3>
      <h3>Uses</h3>
      <h3>Provided by</h3>
      {left.nodes}
      {left.lines}
      <div class="nodes">
        {junctions.map((junction) => (
          <button
            key={junction.id}
            type="button"
            class={`node junction ${isUnmet(junction.wire) ? 'unmet' : ''} ${lit.includes(junction) ? 'lit' : ''}`}
            title={sentenceOf(junction)}
            aria-label={sentenceOf(junction)}
            {...pointing({ junction: junction.id })}
          >
            {isUnmet(junction.wire) && <Icon name="warning" />}
            <span>
              {labelOf(junction)} <small>{junction.wire.detail}</small>
            </span>
            {junction.wire.bundles.length === 0 && <b>{isUnmet(junction.wire) ? 'unmet' : 'optional'}</b>}
          </button>
        ))}
      </div>
      {right.lines}
      {right.nodes}
    </div>
  );
}

function labelOf({ wire }: Junction): string {
  return wire.namespace === 'service' ? wire.name : `bundle ${wire.name}`;
}

/** What the lines say, for those who do not see them. */
function sentenceOf(junction: Junction): string {
  const { users, wire } = junction;
  const names = (bundles: readonly Named[]): string => bundles.map(({ name }) => name).join(', ');
  const need = [labelOf(junction), wire.detail].filter(Boolean).join(' ');
  return `${need}: ${isUnmet(wire) ? 'needed' : 'used'} by ${names(users)}; provided by ${names(wire.bundles) || 'no bundle'}`;
}
