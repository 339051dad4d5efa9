import { type Bundle, CruetError, type Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import {
  type Forceable,
  force,
  guard,
  guardChange,
  guardStop,
  isRunning,
  systemStartLevel,
} from '../../../lib/console/guard.ts';
import { isNeededForLogin, warnOfLockOut, warnOfStop } from '../../../lib/console/lock-out.ts';
import { label } from '../../../lib/console/reports.ts';
import { tryEach } from './attempts.ts';
import { select, selectOne, selectorArguments } from './selectors.ts';
import { simulate, simulation } from './simulation.ts';

const transient = {
  flags: ['-t', '--transient'],
  type: 'boolean',
  description: 'Only until the container stops',
} as const;

/** The commands that change whether a bundle runs. */
export function lifecycleCommands(framework: Framework): Command[] {
  const { id, ids } = selectorArguments(framework);

  async function restartAllowed(invocation: Forceable, bundles: readonly Bundle[]): Promise<void> {
    const allowed: Bundle[] = [];
    const steps = bundles.map((bundle) => async (): Promise<void> => {
      await guardStop(invocation, bundle);
      allowed.push(bundle);
    });
    const restart = async (): Promise<unknown> => allowed.length > 0 && framework.restart(allowed);
    await tryEach([...steps, restart], invocation.signal, (step) => step());
  }

  const start = defineCommand({
    scope: 'bundle',
    name: 'start',
    description: 'Starts bundles',
    role: 'manager',
    arguments: { ids: { ...ids, required: true } },
    options: { force, transient },
    async run(invocation) {
      const { args, options, signal } = invocation;
      await tryEach(await select(framework, args.ids, invocation), signal, async (bundle) => {
        await guardChange(invocation, bundle);
        await bundle.start({ transient: options.transient });
        if (bundle.state !== 'Active') await invocation.warn(whyNotActive(bundle));
      });
    },
  });

  const stop = defineCommand({
    scope: 'bundle',
    name: 'stop',
    description: 'Stops bundles',
    role: 'manager',
    listing: true,
    arguments: { ids: { ...ids, required: true } },
    options: { force, transient, simulate },
    async run(invocation) {
      const { args, options, signal } = invocation;
      const bundles = await select(framework, args.ids, invocation);
      if (options.simulate) return simulation(bundles, 'stop', signal);
      await tryEach(bundles, signal, async (bundle) => {
        await guardStop(invocation, bundle);
        await warnOfStop(invocation, bundle);
        // A stop that was remembered could not be undone from the console.
        await bundle.stop({ transient: options.transient || isNeededForLogin(bundle) });
      });
    },
  });

  const restart = defineCommand({
    scope: 'bundle',
    name: 'restart',
    description: 'Stops bundles, then starts them all again',
    role: 'manager',
    arguments: { ids },
    options: { force },
    async run(invocation) {
      if (invocation.args.ids.length === 0) return invocation.warn('No bundles specified.');
      await restartAllowed(invocation, await select(framework, invocation.args.ids, invocation));
    },
  });

  const refresh = defineCommand({
    scope: 'bundle',
    name: 'refresh',
    description: 'Restarts the running bundles that require these',
    details: 'An update does this by itself, so without a bundle there is nothing to do.',
    role: 'manager',
    arguments: { ids },
    options: { force },
    async run(invocation) {
      if (invocation.args.ids.length === 0) return;
      const required = new Set((await select(framework, invocation.args.ids, invocation)).map((each) => each.id));
      const dependents = framework
        .bundles()
        .filter(isRunning)
        .filter((bundle) => bundle.requirements().some(({ provider }) => provider && required.has(provider.id)));
      await restartAllowed(invocation, dependents);
    },
  });

  const resolve = defineCommand({
    scope: 'bundle',
    name: 'resolve',
    description: 'Fails, with the causes, if bundles lack something that they require',
    details: 'Bundles resolve by themselves as soon as they can, so this only checks.',
    role: 'viewer',
    arguments: { ids },
    async run(invocation) {
      await tryEach(await select(framework, invocation.args.ids, invocation), invocation.signal, async (bundle) => {
        const unresolved = bundle.state === 'Installed' || bundle.requirements().some(({ provider }) => !provider);
        if (unresolved && bundle.diagnose().length > 0) throw new CruetError('UNRESOLVED', whyNotActive(bundle));
      });
    },
  });

  const startLevel = defineCommand({
    scope: 'bundle',
    name: 'start-level',
    description: "Shows or sets a bundle's start level",
    details: 'Setting needs the manager role, and admin if it is or would become a system bundle.',
    role: 'viewer',
    arguments: { id, level: { type: 'integer', readOnly: false, description: 'The new start level' } },
    options: { force },
    async run(invocation) {
      const { level } = invocation.args;
      const bundle = await selectOne(framework, invocation.args.id, invocation);
      if (level === undefined) return `Level ${bundle.startLevel}`;
      await invocation.requireRole('manager', 'Setting a start level');
      if (level < 1) throw new CruetError('INVALID_START_LEVEL', 'A start level is 1 or more.');
      if (!bundle.system && level < systemStartLevel(framework)) {
        await guard(invocation, `${label(bundle)} would become a system bundle`);
      } else {
        await (level > framework.startLevel ? guardStop : guardChange)(invocation, bundle);
      }
      if (level > framework.startLevel) await warnOfLockOut(invocation, bundle);
      await bundle.setStartLevel(level);
    },
  });

  return [start, stop, restart, refresh, resolve, startLevel];
}

function whyNotActive(bundle: Bundle): string {
  return [`${label(bundle)} is ${bundle.state}.`, ...bundle.diagnose()].join(' ');
}
