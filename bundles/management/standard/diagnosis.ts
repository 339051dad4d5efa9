import type { BundleContext } from 'cruet';
import { defineOperation, type Health, type MBean, type MBeanOperation } from '../api.ts';
import { invalid } from '../server/errors.ts';
import type { Diagnosis, ListedBundle } from './bundle.ts';
import type { ListedService } from './service.ts';
import { admin, BUNDLE_ID, manager, runner, TEXT, viewer } from './support.ts';

const BUNDLE_EVENT = 'cruet.bundle';
const SERVICE_EVENT = 'cruet.service';

/** What Karaf's bundle MBean lacks. */
export function bundlesMBean(context: BundleContext): MBean {
  const run = runner(context);

  const listing = (command: string, description: string): MBeanOperation =>
    defineOperation({
      ...viewer(command),
      description,
      parameters: { bundleId: BUNDLE_ID },
      returns: 'list',
      run: ({ bundleId }, call) => run(call, command, { id: bundleId, ids: bundleId }),
    });

  return {
    name: 'cruet:type=Bundles',
    description: 'Diagnosis, revisions and wiring of the bundles',
    attributes: {
      Bundles: {
        ...viewer('bundle:list'),
        type: 'list',
        description: 'Every bundle, with what is wrong with it',
        async get(call) {
          const causes = new Map((await run<Diagnosis[]>(call, 'bundle:diag')).map((each) => [each.id, each.causes]));
          return (await run<ListedBundle[]>(call, 'bundle:list', {}, { threshold: 0 })).map((row) => {
            const bundle = context.framework.bundle(row.id);
            const description = context.framework.maskSecrets(bundle?.manifest.description ?? '');
            return { ...row, description, system: bundle?.system, causes: causes.get(row.id) ?? [] };
          });
        },
      },
      Requirements: {
        ...viewer('bundle:requirements'),
        type: 'list',
        description: 'The bundles and services that each bundle needs, and who meets each need',
        get: (call) => run<object[]>(call, 'bundle:requirements'),
      },
      Services: {
        ...viewer('service:list'),
        type: 'list',
        description: 'Every service but the commands, with who provides and who uses it',
        get: (call) => run<ListedService[]>(call, 'service:list'),
      },
    },
    operations: {
      getRevisions: listing('bundle:revisions', 'Gives the kept revisions of a bundle, oldest first'),
      getResources: listing('bundle:resources', 'Gives the timers, sockets and the like that bundles hold'),
      simulate: defineOperation({
        ...manager('bundle:stop'),
        description: 'Says what else an operation would touch, and changes nothing',
        readOnly: true,
        parameters: { operation: { ...TEXT, description: 'stop, update or uninstall' }, bundleId: BUNDLE_ID },
        returns: 'list',
        run({ operation, bundleId }, call) {
          if (!/^(stop|update|uninstall)$/.test(operation))
            throw invalid('The operation is stop, update or uninstall.');
          return run(call, `bundle:${operation}`, { id: bundleId, ids: bundleId }, { simulate: true });
        },
      }),
      rollback: defineOperation({
        ...admin('bundle:rollback'),
        description: 'Goes back to a kept revision; by default the last good one before the current',
        parameters: { bundleId: BUNDLE_ID, revision: { type: 'int', optional: true } },
        run: ({ bundleId, revision }, call) => run(call, 'bundle:rollback', { id: bundleId, revision }),
      }),
    },
    notifications: {
      ...viewer('bundle:list'),
      types: [BUNDLE_EVENT, SERVICE_EVENT],
      description: 'Changes to bundles, and services that come and go',
      subscribe(emit) {
        const scope = context.child();
        scope.on('bundle', ({ type, bundle: { id, name }, reason }) =>
          emit({ type: BUNDLE_EVENT, message: `${name} ${type}`, userData: { event: type, id, name, reason } }),
        );
        scope.on('service', ({ type, reference: { id, key, bundle } }) =>
          emit({
            type: SERVICE_EVENT,
            message: `${key} ${type}`,
            userData: { event: type, id, key, bundleId: bundle.id },
          }),
        );
        return () => scope.close();
      },
    },
  };
}

export function healthMBean(health: Health): MBean {
  return {
    name: 'cruet:type=Health',
    description: 'The health checks',
    operations: {
      check: defineOperation({
        ...viewer('health:check'),
        description: 'Runs every check',
        returns: 'composite',
        run: () => health.check(),
      }),
    },
  };
}
