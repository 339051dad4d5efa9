import type { BundleContext, Registration } from 'cruet';
import { Configuration } from 'cruet/config';
import { type SshChannel, SshExecHandler, SshSubsystem } from 'cruet/ssh';
import { finishJournals } from './files/journal.ts';
import { readRules } from './files/read-rules.ts';
import type { Rules } from './files/rules.ts';
import { sweepLeftovers } from './files/temporary.ts';
import type { FileService } from './service.ts';
import { RULES_PID, RuleSettings, ServiceSettings } from './settings.ts';

/** SCP, and what Maven runs around it. */
const FILE_COMMAND = /^\s*(scp\s+(-\w+\s+)*-[a-z]*[tf]|(umask\s+\d+\s*;\s*)?mkdir\s+-p\s|chmod\s+-f\s)/;

let loaded: Promise<FileService> | undefined;

export async function start(context: BundleContext): Promise<void> {
  await finishJournals(context.framework.paths, context.log);
  sweepLeftovers(context.framework.paths, context.log);
  let rules: Rules;
  const service = (): Promise<FileService> => {
    loaded ??= import('./service.ts').then(({ FileService }) => new FileService(context, () => rules));
    return loaded;
  };
  // Ranked low, so that a user's bundle which claims the same lines gets them.
  const handleCommands = (serve: SshExecHandler['serve']): Registration =>
    context.provide(SshExecHandler, { claims: (line) => FILE_COMMAND.test(line), serve }, { 'service.ranking': -1 });
  const offer = (): Registration[] => [
    context.provide(SshSubsystem, { name: 'sftp', serve: async (channel) => (await service()).serveSftp(channel) }),
    handleCommands(async (channel, commandLine) => (await service()).serveCommand(channel, commandLine)),
  ];

  // The services belong to the bundle and not to this block, so that a change of the rules cuts no transfer short.
  let current: { enabled: boolean; registrations: Registration[] } | undefined;
  const configuration = Configuration.filter(`(service.pid=${RULES_PID})`).optional();
  context.use({ settings: ServiceSettings, declared: RuleSettings, configuration }, (needs) => {
    rules = readRules(context, needs.configuration, needs.declared);
    const enabled = needs.settings.sftpEnabled;
    if (enabled === current?.enabled) return;
    for (const registration of current?.registrations ?? []) void registration.close();
    const registrations = enabled ? offer() : [handleCommands(refuse)];
    current = { enabled, registrations };
  });
}

async function refuse(channel: SshChannel): Promise<number> {
  await channel.writeError('File transfer is turned off. An admin can set sftpEnabled in org.apache.karaf.shell.\n');
  return 1;
}

export async function stop(): Promise<void> {
  await (await loaded)?.sessionsEnded();
}
