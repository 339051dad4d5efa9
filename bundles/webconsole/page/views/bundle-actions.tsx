import type { Impact } from 'cruet';
import { CommandFailed, list, run } from '../client.ts';
import { confirm } from '../parts/confirmation.tsx';
import { attempt, notify } from '../parts/notices.tsx';
import type { Rights } from '../session.ts';
import { Store } from '../store.ts';
import { type BundleRow, isStarted } from './bundle-model.ts';

/** By the name of the command. */
export const ACTIONS = {
  start: { verb: 'Start', done: 'Started' },
  restart: { verb: 'Restart', done: 'Restarted' },
  stop: { verb: 'Stop', done: 'Stopped' },
  update: { verb: 'Update', done: 'Updated' },
  rollback: { verb: 'Roll back', done: 'Rolled back' },
  uninstall: { verb: 'Uninstall', done: 'Uninstalled' },
} as const;

export type Action = keyof typeof ACTIONS;

const EFFECTS: Readonly<Record<Impact['effect'], string>> = {
  stop: 'stops',
  restart: 'restarts',
  wait: 'waits',
  rebind: 'switches provider',
};

/** What this page cannot do without, by symbolic name. */
const LIFELINES = /^cruet\.(webconsole|http|shell|shell-commands|security)$/;

type ImpactRow = Pick<Impact, 'effect' | 'reason'> & { readonly id: number; readonly name: string };

/** The ids of the bundles with an action under way. */
export const busy = new Store<readonly number[]>([]);

export function isOffered(action: Action, bundle: BundleRow, rights: Rights): boolean {
  if (bundle.id === 0 || (bundle.system && !rights.isAdmin) || !rights.may(`bundle:${action}`)) return false;
  if (action === 'start') return !isStarted(bundle);
  if (action === 'stop') return isStarted(bundle) || bundle.state === 'Failure';
  return action !== 'restart' || isStarted(bundle);
}

export async function perform(action: Action, bundle: BundleRow, revision?: number): Promise<void> {
  if (busy.value.includes(bundle.id)) return;
  const { verb, done } = ACTIONS[action];
  busy.set([...busy.value, bundle.id]);
  await attempt(`${verb.toLowerCase()} ${bundle.name}`, async () => {
    if (!(await isMeant(action, bundle, revision))) return;
    const target = [bundle.id, revision ?? []].flat().map(String);
    const outcome = await withForce(verb, bundle.system, (force) =>
      run([[`bundle:${action}`, ...(force ? ['-f'] : []), ...target]]),
    );
    const detail = outcome?.warnings.trim();
    if (outcome) notify({ tone: detail ? 'warn' : 'good', title: `${done} ${bundle.name}`, detail });
  });
  busy.set(busy.value.filter((id) => id !== bundle.id));
}

/** Where the console would want `-f`, asks the user and tries again with it. Gives `undefined` if they decline. */
export async function withForce<T>(
  verb: string,
  force: boolean,
  change: (force: boolean) => Promise<T>,
): Promise<T | undefined> {
  try {
    return await change(force);
  } catch (error) {
    if (!(error instanceof CommandFailed) || error.code !== 'CONFIRMATION_NEEDED') throw error;
    // The advice is for the console.
    const danger = error.message.replace(' Add -f to go on.', '');
    const question = { title: 'This touches a system bundle', body: <p>{danger}</p>, verb, dangerous: true };
    return (await confirm(question)) ? change(true) : undefined;
  }
}

/** Asks first, unless the action is easily undone and touches no other bundle. */
async function isMeant(action: Action, bundle: BundleRow, revision: number | undefined): Promise<boolean> {
  const removes = action === 'stop' || action === 'uninstall';
  const impacts = removes ? await list<ImpactRow[]>(`bundle:${action}`, '--simulate', String(bundle.id)) : [];
  const warnings = [
    bundle.system && 'It is a system bundle.',
    removes && LIFELINES.test(bundle.symbolicName) && 'This page needs it, and cannot bring it back.',
    action === 'uninstall' && 'Its kept revisions go with it. Its data and its configuration stay.',
    action === 'update' && `It is read again from ${bundle.updateLocation}. If that fails, it goes on as it is.`,
    action === 'rollback' && `Revision ${revision} takes the place of the current one.`,
    impacts.length > 0 && 'Other bundles are affected:',
  ].filter(Boolean);
  if (warnings.length === 0) return true;
  const { verb } = ACTIONS[action];
  const body = (
    <>
      <p>{warnings.join(' ')}</p>
      <ul class="impacts">
        {impacts.map(({ id, name, effect, reason }) => (
          <li key={id}>
            <strong>{name}</strong> {EFFECTS[effect]} <small>{reason}</small>
          </li>
        ))}
      </ul>
    </>
  );
  return confirm({ title: `${verb} ${bundle.name}?`, body, verb, dangerous: removes });
}
