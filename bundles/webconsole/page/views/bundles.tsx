import { useState } from 'preact/hooks';
import { count, matches } from '../format.ts';
import { linkTo } from '../location.ts';
import { Heading, Search } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Empty, Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';
import { useRights } from '../session.ts';
import { useStore } from '../store.ts';
import { ACTIONS, busy, isOffered, perform } from './bundle-actions.tsx';
import { BundleDetail } from './bundle-detail.tsx';
import { type BundleRow, isStarted, readBundles, toneOf } from './bundle-model.ts';
import { mayUpload, UploadButton } from './upload.tsx';

export function BundlesView({ item }: { item: string | undefined }) {
  const rights = useRights();
  const [query, setQuery] = useState('');
  const { data: bundles, error } = usePolled(() => readBundles(rights), rights.may('bundle:diag'));
  if (!bundles) return <Pending error={error} />;

  const open = bundles.find(({ id }) => String(id) === item);
  const shown = bundles.filter((each) => matches(query, each.name, each.symbolicName, each.state, String(each.id)));
  const troubled = bundles.filter(({ causes }) => causes.length > 0).length;
  const summary = [
    count(bundles.length, 'bundle'),
    `${bundles.filter(({ state }) => state === 'Active').length} active`,
    troubled > 0 && `${troubled} ${troubled === 1 ? 'needs' : 'need'} attention`,
  ];
  const own = shown.filter(({ system }) => !system);
  const system = shown.filter(({ system }) => system);
  return (
    <>
      <Heading title="Bundles" summary={summary.filter(Boolean).join(' · ')}>
        <Search label="Filter bundles" value={query} onChange={setQuery} />
        <UploadButton />
      </Heading>
      <Problem error={error} />
      <div class={open ? 'split with-detail' : 'split'}>
        <div class="stack">
          {own.length > 0 && <BundleTable title="Your bundles" bundles={own} open={open} />}
          {own.length === 0 && query === '' && (
            <div class="card">
              <Empty title="No bundles of your own yet">
                {mayUpload(rights) ? 'Drop a .ts file or a .tgz on this page' : 'An admin can upload one here'}, or put
                it in <code>deploy/</code>.
              </Empty>
            </div>
          )}
          {system.length > 0 && <BundleTable title="System bundles" bundles={system} open={open} />}
          {shown.length === 0 && <Empty title="No bundle matches">The filter looks at ids, names and states.</Empty>}
        </div>
        {open && <BundleDetail key={open.id} bundle={open} />}
      </div>
    </>
  );
}

function BundleTable({ title, bundles, open }: { title: string; bundles: BundleRow[]; open: BundleRow | undefined }) {
  const working = useStore(busy);
  return (
    <table class="card bundles" aria-label={title}>
      <thead>
        <tr>
          <th class="id">ID</th>
          <th>{title}</th>
          <th class="state">State</th>
          <th class="version">Version</th>
          <th class="actions" aria-label="Actions" />
        </tr>
      </thead>
      <tbody>
        {bundles.map((bundle) => (
          <tr key={bundle.id} class={bundle === open ? 'open' : undefined} aria-busy={working.includes(bundle.id)}>
            <td class="id">{bundle.id}</td>
            <td class="name">
              <a id={`bundle-${bundle.id}`} href={linkTo('bundles', bundle.id)}>
                {bundle.name}
              </a>
              <small class={bundle.causes.length > 0 ? `cause ${bundle.state === 'Failure' ? 'bad' : 'warn'}` : ''}>
                {bundle.causes[0] ?? bundle.description}
              </small>
            </td>
            <td class="state">
              <span class={`badge ${toneOf(bundle.state)}`}>{bundle.state}</span>
            </td>
            <td class="version">{bundle.version}</td>
            <td class="actions">
              <QuickAction action="restart" bundle={bundle} />
              <QuickAction action={isStarted(bundle) ? 'stop' : 'start'} bundle={bundle} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function QuickAction({ action, bundle }: { action: 'start' | 'stop' | 'restart'; bundle: BundleRow }) {
  if (!isOffered(action, bundle, useRights())) return null;
  const title = `${ACTIONS[action].verb} ${bundle.name}`;
  return (
    <button type="button" class="quiet" title={title} onClick={() => perform(action, bundle)}>
      <Icon name={action} />
    </button>
  );
}
