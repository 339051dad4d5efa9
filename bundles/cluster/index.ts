import { type BundleContext, CruetError } from 'cruet';
import { HealthCheck } from 'cruet/management';
import { Command } from 'cruet/shell';
import { bundleCommands } from './commands/bundles.ts';
import { configCommands } from './commands/configs.ts';
import { ClusterConsole } from './commands/console.ts';
import { featureCommands } from './commands/features.ts';
import { groupCommands } from './commands/groups.ts';
import { obeyingLocalRules } from './commands/local-rules.ts';
import { clusterHealth } from './node/health.ts';
import { Member } from './node/member.ts';
import { ClusterSettings } from './settings.ts';

export function start(context: BundleContext): void {
  const unconfigured = new CruetError('CLUSTER_UNAVAILABLE', 'The cluster has no settings. Is config-admin running?');
  let member: Member | CruetError = unconfigured;
  const cluster = new ClusterConsole(context, () => member);
  for (const commands of [groupCommands, configCommands, bundleCommands, featureCommands]) {
    for (const command of commands(cluster)) context.provide(Command, obeyingLocalRules(context, command));
  }

  context.use({ settings: ClusterSettings }, async ({ settings }, scope) => {
    scope.add(() => {
      member = unconfigured;
    });
    scope.provide(HealthCheck, { name: 'cluster', check: () => clusterHealth(member, settings) });
    try {
      member = new Member(context, settings, scope);
    } catch (error) {
      // The bundle stays up, so that each command can say what to set.
      if (!(error instanceof CruetError)) throw error;
      member = error;
      context.log.warn(error.message);
      return;
    }
    await member.join();
  });
}
