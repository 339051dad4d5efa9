import { setMaxListeners } from 'node:events';
import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { CommandAcls } from './acl/command-acls.ts';
import { MBeanAcls } from './acl/mbean-acls.ts';
import { type AuditEvent, Security } from './api.ts';
import { AuditLog } from './audit-log.ts';
import { Backoff } from './backoff.ts';
import { realmCommands } from './commands/realms.ts';
import { switchUserCommands } from './commands/switch-user.ts';
import { userCommands } from './commands/users.ts';
import { whoamiCommand } from './commands/whoami.ts';
import { Logins } from './logins.ts';
import { DEFAULT_SETTINGS, JaasSettings } from './settings.ts';
import { type RunningRealm, startRealm } from './users/start-realm.ts';

let realm: RunningRealm | undefined;

export async function start(context: BundleContext): Promise<void> {
  // Every login under way listens for the bundle to stop.
  setMaxListeners(0, context.signal);
  let settings = DEFAULT_SETTINGS;
  const currentSettings = (): JaasSettings => settings;
  realm = await startRealm(context, currentSettings);
  // Tracked rather than used: the last settings stay in effect while config-admin is away.
  context.track(JaasSettings, (delivered) => {
    settings = delivered;
    realm?.applySettings();
  });

  const auditLog = new AuditLog(context.framework.paths.data, currentSettings, context.log);
  auditLog.create();
  const audit = (event: AuditEvent): void => {
    const mask = (text: string): string => context.framework.maskSecrets(text);
    // The command's name is spared, or whoever may set a secret could make it hide what they do.
    const action = event.action.replace(/ .*/s, mask);
    auditLog.write({ ...event, action, failure: event.failure && mask(event.failure) });
  };
  const logins = new Logins(context, new Backoff(currentSettings, context.signal), audit);
  const acls = new CommandAcls(context);
  const mbeanAcls = new MBeanAcls(context);
  const security: Security = {
    login: (request) => logins.login(request),
    knowsKey: (realmName, user, key, origin) => logins.knowsKey(realmName, user, key, origin),
    rolesOf: (identity) => logins.rolesOf(identity),
    permitsCommand: (roles, command, words) => acls.permits(roles, command, words),
    permitsMBean: (roles, method, args) => mbeanAcls.permits(roles, method, args),
    loginCounts: () => ({ ...logins.counts }),
    audit,
  };
  context.provide(Security, security);

  const commands = [
    ...realmCommands(context, realm.store, security),
    ...userCommands(realm.store),
    ...switchUserCommands(context, security),
    whoamiCommand(logins),
  ];
  for (const command of commands) context.provide(Command, command);
}

export function stop(): void {
  realm?.handOver();
}
