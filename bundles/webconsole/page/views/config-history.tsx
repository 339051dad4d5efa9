import type { ConfigRevision } from 'cruet/config';
import { list, run } from '../client.ts';
import { dateTime } from '../format.ts';
import { confirm } from '../parts/confirmation.tsx';
import { Diff } from '../parts/diff.tsx';
import { attempt, notify } from '../parts/notices.tsx';
import { Empty, Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';

type Row = Omit<ConfigRevision, 'time'> & { readonly time: string };

export function ConfigHistory({ pid, mayRollBack }: { pid: string; mayRollBack: boolean }) {
  const { data, error } = usePolled(async () => (await list<Row[]>('config:history', '--', pid)).reverse());
  if (!data) return <Pending error={error} />;
  if (data.length === 0) return <Empty title="No changes yet">Edits of the file itself are recorded here too.</Empty>;

  const rollBack = (target: number): Promise<void> =>
    attempt(`roll back ${pid}`, async () => {
      const undone = data.filter(({ revision }) => revision > target).flatMap(({ changes }) => changes);
      const net = [...new Set(undone.map(({ key }) => key))].map((key) => {
        const own = undone.filter((change) => change.key === key);
        return { key, before: own[0]?.after, after: own.at(-1)?.before, secret: own.some(({ secret }) => secret) };
      });
      const body = (
        <>
          {net.some(({ secret }) => secret) && <p>The history holds no secrets, so those stay as they are.</p>}
          <Diff changes={net.filter(({ before, after, secret }) => !secret && before !== after)} />
        </>
      );
      if (!(await confirm({ title: `Roll ${pid} back to #${target}?`, body, verb: 'Roll back' }))) return;
      const { output } = await run([['config:rollback', '--', pid, String(target)]]);
      notify({ tone: 'good', title: `Rolled back ${pid}`, detail: output.trim() });
    });

  return (
    <>
      <Problem error={error} />
      <ol class="history">
        {data.map(({ revision, time, author, action, changes }, index) => (
          <li key={revision}>
            <div class="row">
              <strong>#{revision}</strong>
              <span>
                {action} {author === '(file)' ? 'in the file' : `by ${author}`}
              </span>
              <small>{dateTime(time)}</small>
              {index === 0 && <span class="badge idle push">Current</span>}
              {index > 0 && mayRollBack && (
                <button type="button" class="small push" onClick={() => rollBack(revision)}>
                  Roll back to #{revision}
                </button>
              )}
            </div>
            <Diff changes={changes} />
          </li>
        ))}
      </ol>
    </>
  );
}
