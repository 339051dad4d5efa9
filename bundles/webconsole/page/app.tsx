import type { ComponentChildren } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { ROOT, type Status } from '../protocol.ts';
import { LockedOut, messageOf, read } from './client.ts';
import { linkTo, place } from './location.ts';
import { Confirmation } from './parts/confirmation.tsx';
import { Icon, type IconName } from './parts/icon.tsx';
import { Notices } from './parts/notices.tsx';
import { Pending } from './parts/placeholders.tsx';
import { usePolled } from './polling.ts';
import { type Rights, RightsContext, readRights } from './session.ts';
import { useStore } from './store.ts';
import { theme, toggleTheme } from './theme.ts';
import { BundlesView } from './views/bundles.tsx';
import { ConfigurationView } from './views/configuration.tsx';
import { ConsoleView } from './views/console.tsx';
import { LogView } from './views/log.tsx';
import { ProcessView } from './views/process.tsx';
import { DropZone } from './views/upload.tsx';
import { WiringView } from './views/wiring.tsx';

const RIGHTS_INTERVAL_MS = 15_000;

interface View {
  readonly id: IconName;
  readonly title: string;
  /** The command without which it has nothing to show. The console needs a role instead. */
  readonly command?: string;
  /** The console has none, because it stays open behind the others. */
  readonly Content?: (properties: { item: string | undefined }) => ComponentChildren;
}

const VIEWS: readonly View[] = [
  { id: 'bundles', title: 'Bundles', command: 'bundle:info', Content: BundlesView },
  { id: 'wiring', title: 'Wiring', command: 'bundle:requirements', Content: WiringView },
  { id: 'configuration', title: 'Configuration', command: 'config:list', Content: ConfigurationView },
  { id: 'log', title: 'Log', command: 'log:tail', Content: LogView },
  { id: 'process', title: 'Process', command: 'shell:info', Content: ProcessView },
  { id: 'console', title: 'Console' },
];

export function App() {
  const { data: status, error } = usePolled(() => read<Status>('status'));
  const rights = useRightsOf(status);
  const { view: wanted, item } = useStore(place);
  const main = useRef<HTMLElement>(null);
  const views = VIEWS.filter(
    ({ command }) => rights.data && (command ? rights.data.may(command) : status?.mayOpenConsole),
  );
  const view = views.find(({ id }) => id === wanted) ?? views[0];

  useEffect(() => {
    document.title = [view?.title, status?.instance, 'Cruet'].filter(Boolean).join(' · ');
  }, [view, status?.instance]);

  useEffect(() => main.current?.scrollTo(0, 0), [view]);

  return (
    <div class="app">
      <button type="button" class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <header class="sidebar">
        <div class="brand">
          <img src={`${ROOT}/icon.svg`} alt="" />
          <div>
            <strong>Cruet</strong>
            <small>{status && `${status.instance} · ${status.version}`}</small>
          </div>
        </div>
        <nav aria-label="Views">
          {views.map(({ id, title }) => (
            <a key={id} href={linkTo(id)} aria-current={id === view?.id ? 'page' : undefined}>
              <Icon name={id} />
              <span>{title}</span>
            </a>
          ))}
        </nav>
        <Account status={status} />
      </header>
      <main ref={main} tabIndex={-1} class={error ? 'stale' : undefined}>
        {error !== undefined && (
          <p class="callout bad outage" role="alert">
            <strong>{messageOf(error)}</strong> What you see may be out of date.{' '}
            {error instanceof LockedOut ? 'Reload the page to log in again.' : 'Trying again…'}
          </p>
        )}
        {rights.data ? (
          <RightsContext.Provider value={rights.data}>
            {view?.Content && <view.Content item={item} />}
            <ConsoleView shown={view?.id === 'console'} />
            <DropZone />
          </RightsContext.Provider>
        ) : (
          status && <Pending error={rights.error} />
        )}
      </main>
      <Notices />
      <Confirmation />
    </div>
  );
}

/** Read again at once when the roles or the process change. The old rights stand meanwhile, so that no view is lost. */
function useRightsOf(status: Status | undefined) {
  const known = useRef<Rights | undefined>(undefined);
  const key = JSON.stringify([status?.user, status?.roles, status?.pid]);
  const { data, error } = usePolled(async () => status && readRights(status), key, RIGHTS_INTERVAL_MS);
  known.current = data ?? known.current;
  return { data: known.current, error };
}

function Account({ status }: { status: Status | undefined }) {
  const other = useStore(theme) === 'dark' ? 'light' : 'dark';
  const role = ['admin', 'manager', 'viewer'].find((each) => status?.roles.includes(each));
  return (
    <div class="account">
      <div>
        <strong>{status?.user}</strong>
        <small>{role}</small>
      </div>
      <button type="button" class="quiet" title={`Use the ${other} theme`} onClick={toggleTheme}>
        <Icon name={other} />
      </button>
    </div>
  );
}
