import { setMaxListeners } from 'node:events';
import type { BundleContext } from 'cruet';
import { Features } from 'cruet/features';
import { Route } from 'cruet/http';
import { Command } from 'cruet/shell';
import { MBean } from './api.ts';
import { type BundleFigures, countBundleEvents } from './bundle-figures.ts';
import { dumpCommand } from './dump-command.ts';
import { provideHealth } from './health.ts';
import { provideJolokia } from './jolokia/routes.ts';
import { mbeanCommands } from './mbean-commands.ts';
import { Registry } from './server/registry.ts';
import { bundleMBean } from './standard/bundle.ts';
import { configMBean, settingsMBean } from './standard/config.ts';
import { bundlesMBean, healthMBean } from './standard/diagnosis.ts';
import { featureMBean } from './standard/feature.ts';
import { logMBeans } from './standard/log.ts';
import { processMBeans } from './standard/process.ts';
import { securityMBean } from './standard/security.ts';
import { serviceMBean } from './standard/service.ts';
import { systemMBean } from './standard/system.ts';

const FIGURES = 'figures-1';

let figures: BundleFigures;

export function start(context: BundleContext): void {
  // Every check and operation under way listens for the bundle to stop.
  setMaxListeners(0, context.signal);
  figures = context.claim<BundleFigures>(FIGURES) ?? new Map();
  countBundleEvents(context, figures);
  const health = provideHealth(context);
  const registry = new Registry(context);

  const mbeans = [
    bundleMBean(context),
    bundlesMBean(context),
    configMBean(context),
    settingsMBean(context),
    serviceMBean(context),
    systemMBean(context),
    securityMBean(context, registry),
    healthMBean(health),
    ...logMBeans(context),
    ...processMBeans(context),
  ];
  for (const mbean of mbeans) context.provide(MBean, mbean);
  context.track(Features, (features, scope) => void scope.provide(MBean, featureMBean(context, features)));
  for (const command of [...mbeanCommands(context, registry), dumpCommand(context)]) context.provide(Command, command);

  provideJolokia(context, registry);
  context.provide(Route, {
    path: '/metrics',
    role: 'viewer',
    // It changes nothing, and Prometheus may know this machine by any name.
    crossSite: 'allow',
    fetch: async () => (await import('./metrics.ts')).scrape(context, figures, health),
  });
}

export function stop(context: BundleContext): void {
  context.handOver(FIGURES, figures);
}
