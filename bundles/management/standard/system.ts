import type { BundleContext } from 'cruet';
import { looksSecret } from '../../../lib/text/redaction.ts';
import { defineOperation, type MBean, type MBeanOperation } from '../api.ts';
import { codeOf, invalid } from '../server/errors.ts';
import { levelIn } from './bundle.ts';
import { admin, FLAG, karafName, manager, runner, TEXT, viewer } from './support.ts';

const FRAMEWORK = 'cruet';

export function systemMBean(context: BundleContext): MBean {
  const run = runner(context);

  const shutdown = (description: string, options: object, optional: boolean): MBeanOperation =>
    defineOperation({
      ...admin('system:shutdown'),
      description,
      parameters: { time: { ...TEXT, optional, description: 'now, minutes from now (+5), or a time of day (23:30)' } },
      run: ({ time }, call) => run(call, 'system:shutdown', { time }, { force: true, ...options }),
    });

  return {
    name: karafName(context, 'system'),
    description: 'The container as a whole',
    attributes: {
      Name: {
        ...viewer('system:name'),
        type: 'string',
        description: 'The name of this instance',
        write: { role: 'admin' },
        get: (call) => run<string>(call, 'system:name'),
        set: (name, call) => run(call, 'system:name', { name }),
      },
      StartLevel: {
        ...viewer('system:start-level'),
        type: 'int',
        description: 'The start level. Bundles above it do not run',
        get: async (call) => levelIn(await run(call, 'system:start-level')),
        set: (level, call) => run(call, 'system:start-level', { level }),
      },
      Framework: {
        ...viewer('system:version'),
        type: 'string',
        description: `The kernel, which is always ${FRAMEWORK}`,
        write: admin('system:property'),
        get: () => FRAMEWORK,
        set(name) {
          if (name !== FRAMEWORK) throw invalid(`The only framework is ${FRAMEWORK}.`);
        },
      },
      FrameworkDebug: {
        ...manager('log:set'),
        type: 'boolean',
        description: 'Whether the kernel logs at DEBUG',
        set: (debug, call) => run(call, 'log:set', { level: debug ? 'DEBUG' : 'DEFAULT', logger: 'cruet.kernel' }),
      },
      Version: {
        ...viewer('system:version'),
        type: 'string',
        description: "Cruet's version",
        get: (call) => run<string>(call, 'system:version'),
      },
    },
    operations: {
      halt: shutdown('Stops the container', {}, true),
      reboot: shutdown('Stops the container and starts it again', { reboot: true }, true),
      rebootCleanCache: shutdown(
        'Reboots, and forgets the installed bundles',
        { reboot: true, cleanCache: true },
        false,
      ),
      rebootCleanAll: shutdown('Reboots, and empties data/', { reboot: true, cleanAll: true }, false),
      getProperty: defineOperation({
        ...admin('system:property'),
        description: 'Gives a system property, or null',
        readOnly: true,
        parameters: { key: TEXT },
        returns: 'string',
        run: ({ key }, call) =>
          run(call, 'system:property', { key }).catch((error) => {
            if (codeOf(error) !== 'NO_SUCH_PROPERTY') throw error;
          }),
      }),
      setProperty: defineOperation({
        ...admin('system:property'),
        description: 'Sets a system property, and with persistent edits etc/system.properties',
        parameters: {
          key: TEXT,
          value: { ...TEXT, secret: ({ key }: Readonly<Record<string, unknown>>) => looksSecret(String(key)) },
          persistent: FLAG,
        },
        run: ({ key, value, persistent }, call) => run(call, 'system:property', { key, value }, { persistent }),
      }),
      getProperties: defineOperation({
        ...admin('system:property'),
        description: 'Gives the system properties, and with dumpToFile writes them to a file in data/',
        parameters: { unset: { ...FLAG, description: 'Has no effect' }, dumpToFile: FLAG },
        returns: 'map',
        async run({ dumpToFile }, call) {
          if (dumpToFile) await run(call, 'system:property', {}, { dump: true });
          return run(call, 'system:property');
        },
      }),
    },
  };
}
