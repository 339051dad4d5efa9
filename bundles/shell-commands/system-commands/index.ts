import { type Bundle, type BundleContext, CruetError, type Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { force, guard, isRunning, systemCasualties } from '../../../lib/console/guard.ts';
import { isNeededForLogin } from '../../../lib/console/lock-out.ts';
import { label } from '../../../lib/console/reports.ts';
import { propertyCommands } from './properties.ts';
import { type ShutdownTimer, shutdownCommand } from './shutdown.ts';

const LOWEST_MANAGER_LEVEL = 100;

export function systemCommands(context: BundleContext, timer: ShutdownTimer): Command[] {
  const { framework } = context;

  const version = defineCommand({
    scope: 'system',
    name: 'version',
    description: "Shows Cruet's version",
    role: 'viewer',
    run: () => framework.version,
  });

  const startLevel = defineCommand({
    scope: 'system',
    name: 'start-level',
    description: "Shows or sets the container's start level",
    details: `Bundles above it stop. Setting needs the manager role, and admin below ${LOWEST_MANAGER_LEVEL}.`,
    role: 'viewer',
    arguments: { level: { type: 'integer', readOnly: false, description: 'The new level, until the container stops' } },
    options: { force },
    async run(invocation) {
      const { level } = invocation.args;
      if (level === undefined) return `Level ${framework.startLevel}`;
      const role = level < LOWEST_MANAGER_LEVEL ? 'admin' : 'manager';
      await invocation.requireRole(role, `Setting the start level to ${level}`);
      if (level < 1) throw new CruetError('INVALID_START_LEVEL', 'A start level is 1 or more.');
      const casualty = await systemCasualtyAt(level, framework);
      await guard(invocation, casualty && `${label(casualty)} is a system bundle and stops at level ${level}`);
      const needed = framework.bundles().find((bundle) => isNeededForLogin(bundle) && bundle.startLevel > level);
      if (needed) {
        await invocation.warn(
          `The next login needs ${needed.name}, which stops at this level. It returns when the container is restarted.`,
        );
      }
      await framework.setStartLevel(level);
    },
  });

  return [shutdownCommand(context, timer), ...propertyCommands(framework), startLevel, version];
}

async function systemCasualtyAt(level: number, framework: Framework): Promise<Bundle | undefined> {
  for (const bundle of framework.bundles().filter((each) => each.startLevel > level && isRunning(each))) {
    const [casualty] = bundle.system ? [bundle] : await systemCasualties(bundle);
    if (casualty) return casualty;
  }
  return undefined;
}
