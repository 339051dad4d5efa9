import type { BundleContext, Scope, ServiceReference } from 'cruet';
import { Security } from 'cruet/security';
import { Command, Shell } from './api.ts';
import { fullName } from './commands/declaration.ts';
import { runLocalConsole } from './console/local-console.ts';
import { createHub, HUB_NAME, type Hub, releaseHub } from './hub.ts';
import { createShell } from './service.ts';
import { ShellSettings } from './settings.ts';

let running: Hub | undefined;

export function start(context: BundleContext): void {
  const hub = context.claim<Hub>(HUB_NAME) ?? createHub(context);
  const commands: Hub['commands'] = new Map();
  running = Object.assign(hub, { context, commands });

  context.track(Command, (_command, scope, reference) => addCommand(commands, reference, scope));
  context.use({ security: Security.optional() }, ({ security }, scope) => {
    if (!security) return;
    hub.security = security;
    hub.changed.notify();
    scope.add(() => {
      // The command that is stopping the security bundle, or this one, must be in the audit log too.
      for (const audit of hub.dueAudits) audit();
      if (hub.security === security) Object.assign(hub, { security: undefined, securityLostAt: performance.now() });
    });
  });
  context.use({ settings: ShellSettings.optional() }, ({ settings }) => {
    hub.settings = settings ?? hub.settings;
  });

  hub.state = 'running';
  hub.changed.notify();
  const shell = createShell(hub);
  context.provide(Shell, shell);

  const { framework } = context;
  const openLocalConsole = (): void => {
    const wanted = framework.properties.get('karaf.startLocalConsole')?.trim().toLowerCase() === 'true';
    if (!wanted || hub.hasLocalConsole) return;
    hub.hasLocalConsole = true;
    runLocalConsole(hub, shell).catch((error: unknown) => hub.context.log.error('The local console failed', error));
  };
  if (framework.state === 'active') openLocalConsole();
  else context.on('framework', ({ type }) => type === 'started' && openLocalConsole());
}

export function stop(context: BundleContext): void {
  if (!running) return;
  running.state = 'restarting';
  context.handOver(HUB_NAME, running, { keepResources: true, release: releaseHub });
}

function addCommand(commands: Hub['commands'], reference: ServiceReference<Command>, scope: Scope): void {
  const name = fullName(reference.service);
  commands.set(name, [...(commands.get(name) ?? []), reference]);
  scope.add(() => {
    const others = commands.get(name)?.filter((other) => other !== reference) ?? [];
    if (others.length > 0) commands.set(name, others);
    else commands.delete(name);
  });
}
