import type { HeldResource, Revision } from 'cruet';
import type { ComponentChildren } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { list } from '../client.ts';
import { goTo } from '../location.ts';
import { Icon } from '../parts/icon.tsx';
import { Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';
import { type Rights, useRights } from '../session.ts';
import { useStore } from '../store.ts';
import { ACTIONS, busy, isOffered, perform } from './bundle-actions.tsx';
import { type BundleRow, toneOf } from './bundle-model.ts';
import { isUnmet, type WiredBundle } from './wiring-model.ts';

const BUTTONS = ['start', 'restart', 'stop', 'update', 'uninstall'] as const;

async function readDetails(id: number, rights: Rights) {
  const rows = async <T,>(command: string): Promise<T[]> => (rights.may(command) ? list(command, String(id)) : []);
  const [needs, offers, revisions, resources] = await Promise.all([
    rows<WiredBundle>('bundle:requirements'),
    rows<WiredBundle>('bundle:capabilities'),
    rows<Omit<Revision, 'time'> & { time: string }>('bundle:revisions'),
    rows<HeldResource>('bundle:resources'),
  ]);
  const services = offers[0]?.wires.filter(({ namespace }) => namespace === 'service') ?? [];
  return { needs: needs[0]?.wires ?? [], services, revisions: revisions.reverse(), resources };
}

export function BundleDetail({ bundle }: { bundle: BundleRow }) {
  const rights = useRights();
  const { data, error } = usePolled(() => readDetails(bundle.id, rights));
  const isBusy = useStore(busy).includes(bundle.id);
  const panel = useRef<HTMLElement>(null);
  useEffect(() => {
    panel.current?.focus();
    return () => {
      const isFocusLost = document.activeElement === document.body || panel.current?.contains(document.activeElement);
      if (isFocusLost) setTimeout(() => document.getElementById(`bundle-${bundle.id}`)?.focus());
    };
  }, []);
  const names = (bundles: readonly { name: string }[]): string => bundles.map(({ name }) => name).join(', ');

  return (
    <section
      ref={panel}
      class="card detail"
      tabIndex={-1}
      aria-label={`Details of ${bundle.name}`}
      aria-busy={isBusy}
      onKeyDown={({ key }) => key === 'Escape' && goTo('bundles')}
    >
      <div class="row">
        <h2>{bundle.name}</h2>
        <span class={`badge ${toneOf(bundle.state)}`}>{bundle.state}</span>
        <button type="button" class="quiet push" title="Close the details" onClick={() => goTo('bundles')}>
          <Icon name="close" />
        </button>
      </div>
      {bundle.description && <p class="muted">{bundle.description}</p>}
      {bundle.causes.map((cause) => (
        <p key={cause} class={`callout ${bundle.state === 'Failure' ? 'bad' : 'warn'}`}>
          {cause}
        </p>
      ))}
      <div class="row">
        {BUTTONS.filter((action) => isOffered(action, bundle, rights)).map((action) => (
          <button key={action} type="button" class={action} onClick={() => perform(action, bundle)}>
            {ACTIONS[action].verb}
          </button>
        ))}
      </div>
      <dl>
        <dt>Symbolic name</dt>
        <dd>{bundle.symbolicName}</dd>
        <dt>Version</dt>
        <dd>{bundle.version}</dd>
        <dt>Start level</dt>
        <dd>{bundle.level}</dd>
        <dt>Location</dt>
        <dd>{bundle.updateLocation}</dd>
      </dl>
      <Problem error={error} />
      <Facts title="Needs" items={data?.needs}>
        {(wire) => (
          <>
            <code>{[wire.name, wire.detail].filter(Boolean).join(' ')}</code>
            {isUnmet(wire) ? <span class="badge bad">Unmet</span> : <small>{names(wire.bundles) || 'optional'}</small>}
          </>
        )}
      </Facts>
      <Facts title="Provides" items={data?.services}>
        {(wire) => (
          <>
            <code>{wire.name}</code>
            <small>{wire.bundles.length > 0 ? `to ${names(wire.bundles)}` : 'unused'}</small>
          </>
        )}
      </Facts>
      <Facts title="Holds open" items={data?.resources}>
        {({ kind, description }) => (
          <>
            <span>{description}</span>
            <small>{kind}</small>
          </>
        )}
      </Facts>
      <Facts title="Revisions" items={data?.revisions}>
        {({ number, version, time, current, status }) => (
          <>
            <span>
              #{number} · {version} <small>{time.slice(0, 19).replace('T', ' ')}</small>
            </span>
            {current && <span class="badge idle">Current</span>}
            {!current && status === 'failed' && <span class="badge bad">Failed</span>}
            {!current && status !== 'failed' && isOffered('rollback', bundle, rights) && (
              <button type="button" class="small" onClick={() => perform('rollback', bundle, number)}>
                Roll back to #{number}
              </button>
            )}
          </>
        )}
      </Facts>
    </section>
  );
}

interface FactsProperties<T> {
  readonly title: string;
  readonly items: readonly T[] | undefined;
  children(item: T): ComponentChildren;
}

function Facts<T>({ title, items, children: draw }: FactsProperties<T>) {
  if (!items?.length) return null;
  return (
    <div>
      <h3>{title}</h3>
      <ul class="facts">
        {items.map((item, index) => (
          <li key={index}>{draw(item)}</li>
        ))}
      </ul>
    </div>
  );
}
