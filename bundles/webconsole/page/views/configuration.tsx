import type { Configuration } from 'cruet/config';
import { useState } from 'preact/hooks';
import type { DeclaredPid } from '../../protocol.ts';
import { list, read } from '../client.ts';
import { count, matches } from '../format.ts';
import { goTo, linkTo } from '../location.ts';
import { Heading, Search } from '../parts/controls.tsx';
import { Empty, Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';
import { type Rights, useRights } from '../session.ts';
import { useStore } from '../store.ts';
import { ConfigEditor } from './config-editor.tsx';
import { drafts, mayEdit, type Subject } from './config-model.ts';

async function readIndex(rights: Rights) {
  const [configurations, declared] = await Promise.all([
    list<Configuration[]>('config:list'),
    rights.may('config:meta') ? read<DeclaredPid[]>('declared') : [],
  ]);
  return { configurations, declared };
}

export function ConfigurationView({ item }: { item: string | undefined }) {
  const rights = useRights();
  const [query, setQuery] = useState('');
  const unsaved = useStore(drafts);
  const { data, error } = usePolled(() => readIndex(rights));
  if (!data) return <Pending error={error} />;

  const { configurations, declared } = data;
  const subjectOf = (pid: string): Subject => ({
    pid,
    configuration: configurations.find((each) => each.pid === pid || each.pid === pid.replace('-', '~')),
    isDeclared: declared.some((each) => pid === each.pid || (each.factory && pid.startsWith(`${each.pid}~`))),
  });
  const isFactory = (pid: string): boolean => declared.some((each) => each.factory && each.pid === pid);
  const noteOf = ({ pid, configuration }: Subject) => {
    if (unsaved.has(pid)) return <span class="badge warn">Unsaved</span>;
    if (configuration?.problem) return <span class="badge bad">Problem</span>;
    return !configuration && <small>{isFactory(pid) ? 'factory' : 'defaults'}</small>;
  };
  const pids = [...new Set([...[...configurations, ...declared].map(({ pid }) => pid), ...unsaved.keys()])].sort();
  const typed = query.trim();
  return (
    <>
      <Heading title="Configuration" summary={`${count(configurations.length, 'file')} in etc/`}>
        <Search
          label={mayEdit(rights) ? 'Filter, or name a new PID' : 'Filter PIDs'}
          value={query}
          onChange={setQuery}
        />
      </Heading>
      <Problem error={error} />
      <div class="configuration">
        <nav class="card pids" aria-label="Configurations">
          {pids
            .filter((pid) => matches(query, pid))
            .map((pid) => (
              <a key={pid} href={linkTo('configuration', pid)} aria-current={pid === item ? 'true' : undefined}>
                <span>{pid.split(/(?<=[.~])/).flatMap((part, index) => [part, <wbr key={index} />])}</span>
                {noteOf(subjectOf(pid))}
              </a>
            ))}
          {typed !== '' && !pids.includes(typed) && mayEdit(rights) && (
            <a href={linkTo('configuration', typed)}>
              <span>Create “{typed}”</span>
            </a>
          )}
        </nav>
        {item === undefined && (
          <div class="card">
            <Empty title="Choose a configuration">Its form is built from the settings that bundles declare.</Empty>
          </div>
        )}
        {item !== undefined &&
          (isFactory(item) ? <Factory pid={item} /> : <ConfigEditor key={item} {...subjectOf(item)} />)}
      </div>
    </>
  );
}

function Factory({ pid }: { pid: string }) {
  const [name, setName] = useState('');
  const open = (event: Event): void => {
    event.preventDefault();
    goTo('configuration', `${pid}~${name.trim()}`);
  };
  return (
    <div class="card">
      <Empty title={`${pid} is a factory`}>
        <p>Each of its instances has a configuration of its own.</p>
        {mayEdit(useRights()) && (
          <form class="row" onSubmit={open}>
            <input
              required
              aria-label="Name of the instance"
              placeholder="Name of the instance"
              onInput={({ currentTarget }) => setName(currentTarget.value)}
            />
            <button type="submit">Add an instance</button>
          </form>
        )}
      </Empty>
    </div>
  );
}
