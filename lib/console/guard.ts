import type { Bundle, Framework } from 'cruet';
import type { Invocation } from 'cruet/shell';
import { confirm } from './confirmation.ts';
import { label } from './reports.ts';

export const force = {
  flags: ['-f', '--force'],
  type: 'boolean',
  description: 'Change a system bundle without being asked. Needs the admin role',
} as const;

export type Forceable = Invocation<Readonly<Record<string, unknown>>, { readonly force: boolean }>;

export function systemStartLevel({ properties }: Framework): number {
  const level = Number.parseInt(properties.get('karaf.systemBundlesStartLevel') ?? '', 10);
  return Number.isNaN(level) ? 50 : level;
}

export function isRunning({ state }: Bundle): boolean {
  return state === 'Active' || state === 'Starting' || state === 'Waiting';
}

/** Lets a change to a bundle through only for an admin who means it, if it is a system bundle. */
export async function guardChange(invocation: Forceable, bundle: Bundle): Promise<void> {
  // The kernel refuses every change to itself, so there is nothing to confirm.
  await guard(invocation, bundle.system && bundle.id !== 0 ? `${label(bundle)} is a system bundle` : undefined);
}

/** As `guardChange`, and also when stopping the bundle would take a system bundle down with it. */
export async function guardStop(invocation: Forceable, bundle: Bundle): Promise<void> {
  if (bundle.system || invocation.options.force) return guardChange(invocation, bundle);
  const [casualty] = await systemCasualties(bundle);
  await guard(invocation, casualty && `${label(casualty)} is a system bundle and depends on ${label(bundle)}`);
}

export async function systemCasualties(bundle: Bundle): Promise<Bundle[]> {
  const impacts = await bundle.simulate('stop');
  return impacts.filter((impact) => impact.bundle.system && impact.effect !== 'rebind').map(({ bundle }) => bundle);
}

/** `danger` says how the change touches a system bundle, in a clause that begins with its name. */
export async function guard(invocation: Forceable, danger: string | undefined): Promise<void> {
  if (invocation.options.force) return invocation.requireRole('admin', 'Using -f');
  if (danger === undefined) return;
  await invocation.requireRole('admin', `Since ${danger}, this`);
  await confirm(invocation, `${danger}. Go on?`, `${danger}. Add -f to go on.`);
}
