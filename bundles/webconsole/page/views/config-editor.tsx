import type { Setting } from 'cruet/config';
import { useState } from 'preact/hooks';
import { looksSecret } from '../../../../lib/text/redaction.ts';
import { count, textOf } from '../format.ts';
import { confirm } from '../parts/confirmation.tsx';
import { Diff } from '../parts/diff.tsx';
import { attempt, notify } from '../parts/notices.tsx';
import { Empty, Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';
import { useRights } from '../session.ts';
import { useStore } from '../store.ts';
import { ConfigField } from './config-field.tsx';
import { ConfigHistory } from './config-history.tsx';
import {
  drafts,
  type Edit,
  mayEdit,
  readReserved,
  readSettings,
  readWritten,
  type Subject,
  save,
  setDraft,
} from './config-model.ts';

const RESERVED_INTERVAL_MS = 15_000;

export function ConfigEditor(subject: Subject) {
  const { pid, configuration } = subject;
  const [tab, setTab] = useState('Settings');
  const rights = useRights();
  const tabs = rights.may('config:history') ? ['Settings', 'History'] : [];
  const { data: reserved } = usePolled(() => readReserved(pid, rights), rights.isAdmin, RESERVED_INTERVAL_MS);
  return (
    <section class="card editor" aria-label={pid}>
      <header>
        <div>
          <h2>{pid}</h2>
          <small>{configuration ? `etc/${configuration.file.split(/[\\/]/).at(-1)}` : 'It has no file yet'}</small>
        </div>
        <div class="tabs">
          {tabs.map((each) => (
            <button key={each} type="button" aria-pressed={each === tab} onClick={() => setTab(each)}>
              {each}
            </button>
          ))}
        </div>
      </header>
      {configuration?.problem && <p class="callout bad">The file is not in effect: {configuration.problem}</p>}
      {reserved && <p class="callout idle">Only an admin may change this configuration.</p>}
      {tab === 'History' ? (
        <ConfigHistory pid={pid} mayRollBack={reserved === false && rights.may('config:rollback')} />
      ) : (
        <ConfigForm subject={subject} editable={reserved === false && mayEdit(rights)} />
      )}
    </section>
  );
}

function isSecret(key: string, setting: Setting | undefined): boolean {
  return setting ? setting.secret === true : looksSecret(key);
}

function ConfigForm({ subject, editable }: { subject: Subject; editable: boolean }) {
  const { pid, configuration } = subject;
  const edits = useStore(drafts).get(pid) ?? [];
  const { data, error } = usePolled(() => Promise.all([readSettings(subject), readWritten(pid)]), subject.isDeclared);
  if (!data) return <Pending error={error} />;

  const [settings, written] = data;
  const keys = [...new Set([...settings.keys(), ...written.keys(), ...edits.map(({ key }) => key)])];
  const change = (key: string, after: string | undefined): void => {
    const known = edits.find((each) => each.key === key);
    const edit = { key, before: known ? known.before : written.get(key), after };
    const next = known ? edits.map((each) => (each === known ? edit : each)) : [...edits, edit];
    setDraft(
      pid,
      next.filter((each) => each.before !== each.after),
    );
  };
  const review = (event: Event): void => {
    event.preventDefault();
    if (edits.length > 0) void attempt(`save ${pid}`, () => reviewAndSave(pid, edits, settings));
  };

  return (
    <>
      <Problem error={error} />
      {keys.length === 0 && <Empty title="No settings">No bundle declares any, and there are no keys yet.</Empty>}
      <form id="settings" onSubmit={review}>
        {keys.map((key) => {
          const edit = edits.find((each) => each.key === key);
          const values = configuration?.values ?? {};
          return (
            <ConfigField
              key={key}
              name={key}
              setting={settings.get(key)}
              value={edit ? edit.after : written.get(key)}
              inEffect={edit || !Object.hasOwn(values, key) ? undefined : textOf(values[key])}
              secret={isSecret(key, settings.get(key))}
              changed={edit !== undefined}
              onChange={editable ? (value) => change(key, value) : undefined}
            />
          );
        })}
      </form>
      {editable && <NewKey onAdd={(key) => change(key, written.get(key) ?? '')} />}
      {edits.length > 0 && (
        <footer class="row">
          <strong>{count(edits.length, 'unsaved change')}</strong>
          <button type="button" class="push" onClick={() => setDraft(pid, [])}>
            Discard
          </button>
          <button type="submit" form="settings" class="primary">
            Review and save
          </button>
        </footer>
      )}
    </>
  );
}

/** Shows the difference from the file as it is now, and asks again if that changes while the user reads it. */
async function reviewAndSave(pid: string, edits: readonly Edit[], settings: ReadonlyMap<string, Setting>) {
  let reviewed: readonly Edit[] | undefined;
  for (;;) {
    const written = await readWritten(pid);
    const isStale = ({ key, before }: Edit): boolean => written.get(key) !== before;
    if (reviewed && !reviewed.some(isStale)) break;
    const contested = (reviewed ?? edits).filter(isStale).map(({ key }) => key);
    reviewed = edits.map((edit) => ({ ...edit, before: written.get(edit.key) }));
    const body = (
      <>
        {contested.length > 0 && (
          <p class="callout warn">Someone else has changed {contested.join(', ')} meanwhile. Saving overwrites that.</p>
        )}
        <Diff changes={reviewed.map((edit) => ({ ...edit, secret: isSecret(edit.key, settings.get(edit.key)) }))} />
      </>
    );
    if (!(await confirm({ title: `Save ${pid}?`, body, verb: 'Save' }))) return;
  }
  const detail = await save(pid, edits);
  setDraft(pid, []);
  notify({ tone: 'good', title: `Saved ${pid}`, detail });
}

function NewKey({ onAdd }: { onAdd(key: string): void }) {
  const [key, setKey] = useState('');
  const add = (event: Event): void => {
    event.preventDefault();
    if (key.trim() !== '') onAdd(key.trim());
    setKey('');
  };
  return (
    <form class="row new-key" onSubmit={add}>
      <input
        aria-label="Another key"
        placeholder="Another key"
        value={key}
        onInput={({ currentTarget }) => setKey(currentTarget.value)}
      />
      <button type="submit">Add</button>
    </form>
  );
}
