import type { BundleContext } from 'cruet';
import { ConfigAdmin, type Configuration, type ConfigValue, type ConfigValues } from 'cruet/config';
import { defineOperation, type MBean, type MBeanCall, type MBeanOperation } from '../api.ts';
import { ConsoleCommands } from '../console-commands.ts';
import { cited, invalid } from '../server/errors.ts';
import { textOf } from '../server/secrets.ts';
import { isScalar } from '../server/types.ts';
import { admin, FLAG, karafName, manager, runner, TEXT, viewer } from './support.ts';

type Values = Readonly<Record<string, unknown>>;

const MAX_CHANGES = 1000;
/** What a user who may not see a secret reads in its place. */
const MASKED = /^\*{8}$/;
/** Listings add these to the keys of the file. */
const DERIVED_KEYS = ['service.pid', 'service.factoryPid', 'felix.fileinstall.filename'];

/** Puts changes into a draft, as a user of the console would. `null` removes a key. */
async function draft(commands: ConsoleCommands, pid: string, changes: Values, replace = false): Promise<void> {
  if (Object.keys(changes).length > MAX_CHANGES) throw invalid(`At most ${MAX_CHANGES} keys can be changed at once.`);
  if (pid.startsWith('(')) throw invalid('Give a PID, and not a filter.');
  await commands.run('config:edit', { pid });
  const present = new Map(Object.entries(await commands.run<ConfigValues>('config:property-list')));
  const dropped = replace ? [...present.keys()].filter((key) => !Object.hasOwn(changes, key)) : [];
  for (const [key, given] of [...dropped.map((key) => [key, null] as const), ...Object.entries(changes)]) {
    if (DERIVED_KEYS.includes(key)) continue;
    if (given === null) {
      await commands.run('config:property-delete', { key });
      continue;
    }
    if (![given].flat().every(isScalar)) throw invalid(`The value of ${cited(key)} must be a text, a list or null.`);
    const value = [given].flat().join(',');
    const shown = present.get(key);
    // What was read and comes back unchanged must not replace a placeholder, or a secret with its mask.
    if (shown !== undefined && (MASKED.test(value) || (replace && value === flatText(shown)))) continue;
    await commands.run('config:property-set', { key, value });
  }
}

function flatText(value: ConfigValue): string {
  return [value].flat().join(',');
}

function configTools(context: BundleContext) {
  const isSecret = (pid: unknown, key: unknown, value: unknown): boolean =>
    context.get(ConfigAdmin)?.isSecret(String(pid), String(key), textOf(value)) ?? true;
  const holdsSecret = ({ pid, factoryPid, properties }: Values): boolean =>
    Object.entries(Object(properties)).some(([key, value]) => isSecret(pid ?? `${factoryPid}~new`, key, value));
  return {
    run: runner(context),
    value: { ...TEXT, secret: (args: Values) => isSecret(args.pid, args.key, args.value) },
    properties: { type: 'map', secret: holdsSecret } as const,
    /** Gives the notes for the user. */
    async change(call: MBeanCall, pid: string, changes: Values, replace = false): Promise<string[]> {
      const commands = new ConsoleCommands(context, call);
      await draft(commands, pid, changes, replace);
      await commands.run('config:update');
      return commands.lines;
    },
  };
}

export function configMBean(context: BundleContext): MBean {
  const { run, value, properties, change } = configTools(context);
  const editing = manager('config:update');

  const setting = (command: string, description: string): MBeanOperation =>
    defineOperation({
      ...manager(command),
      description,
      parameters: { pid: TEXT, key: TEXT, value },
      run: ({ pid, ...args }, call) => run(call, command, args, { pid }),
    });

  const creation = {
    ...editing,
    description: 'Makes an instance of a factory, and gives its PID',
    returns: 'string',
    async run(args: { factoryPid: string; alias?: string; properties?: Values }, call: MBeanCall): Promise<string> {
      const pid = `${args.factoryPid}~${args.alias ?? crypto.randomUUID()}`;
      await change(call, pid, args.properties ?? {});
      return pid;
    },
  } as const;
  const optionalProperties = { ...properties, optional: true } as const;

  return {
    name: karafName(context, 'config'),
    description: 'The configurations. Changes apply at once',
    attributes: {
      Configs: {
        ...viewer('config:list'),
        type: 'list',
        description: 'The PIDs',
        get: (call) => run<string[]>(call, 'config:list', {}, { short: true }),
      },
    },
    operations: {
      create: defineOperation({
        ...editing,
        description: 'Makes an empty configuration',
        parameters: { pid: TEXT },
        run: ({ pid }, call) => change(call, pid, {}),
      }),
      delete: [
        defineOperation({
          ...admin('config:delete'),
          description: 'Deletes a configuration and its file',
          parameters: { pid: TEXT },
          run: (args, call) => run(call, 'config:delete', args),
        }),
        defineOperation({
          ...manager('config:property-delete'),
          description: 'Removes keys',
          parameters: { pid: TEXT, keys: { type: 'list' } },
          run: ({ pid, keys }, call) => change(call, pid, Object.fromEntries(keys.map((key) => [textOf(key), null]))),
        }),
      ],
      exists: defineOperation({
        ...viewer('config:exists'),
        description: 'Says whether a configuration exists',
        parameters: { pid: TEXT },
        returns: 'boolean',
        run: (args, call) => run(call, 'config:exists', args),
      }),
      listProperties: defineOperation({
        ...viewer('config:property-list'),
        description: 'Gives the values in effect',
        parameters: { pid: TEXT },
        returns: 'map',
        async run({ pid }, call) {
          const values = Object.entries(await run<ConfigValues>(call, 'config:property-list', {}, { pid }));
          return { ...Object.fromEntries(values.map(([key, each]) => [key, flatText(each)])), 'service.pid': pid };
        },
      }),
      getProperty: defineOperation({
        ...viewer('config:property-get'),
        description: 'Gives the value of a key, or null',
        parameters: { pid: TEXT, key: TEXT },
        returns: 'string',
        async run({ pid, key }, call) {
          const found = await run<ConfigValue | null>(call, 'config:property-get', { key }, { pid });
          return found === null ? null : flatText(found);
        },
      }),
      setProperty: setting('config:property-set', 'Sets a key'),
      appendProperty: setting('config:property-append', 'Adds text to the end of a value'),
      deleteProperty: defineOperation({
        ...manager('config:property-delete'),
        description: 'Removes a key',
        parameters: { pid: TEXT, key: TEXT },
        run: ({ pid, key }, call) => run(call, 'config:property-delete', { key }, { pid }),
      }),
      update: defineOperation({
        ...editing,
        description: 'Replaces all the keys',
        parameters: { pid: TEXT, properties },
        run: (args, call) => change(call, args.pid, args.properties, true),
      }),
      append: defineOperation({
        ...editing,
        description: 'Sets these keys, and keeps the others',
        parameters: { pid: TEXT, properties },
        run: (args, call) => change(call, args.pid, args.properties),
      }),
      install: defineOperation({
        ...admin('config:install'),
        description: 'Copies a file into etc/',
        parameters: { url: TEXT, finalname: TEXT, override: FLAG },
        run: ({ url, finalname, override }, call) =>
          run(call, 'config:install', { url, name: finalname }, { override }),
      }),
      createFactoryConfiguration: [
        defineOperation({ ...creation, parameters: { factoryPid: TEXT, properties: optionalProperties } }),
        defineOperation({ ...creation, parameters: { factoryPid: TEXT, alias: TEXT, properties: optionalProperties } }),
      ],
    },
  };
}

/** What a form needs: declared settings, a preview of a change, and the history. */
export function settingsMBean(context: BundleContext): MBean {
  const { run, properties, change } = configTools(context);
  const changes = { ...properties, description: 'Key to value as it is to be written, or to null to remove it' };
  const declaredPids = (): string[] => context.get(ConfigAdmin)?.declaredPids() ?? [];

  return {
    name: 'cruet:type=Config',
    description: 'Declared settings, previews and the history of configurations',
    attributes: {
      Pids: {
        ...viewer('config:list'),
        type: 'list',
        description: 'Each PID that has a file or declared settings',
        async get(call) {
          const existing = new Map((await run<Configuration[]>(call, 'config:list')).map((each) => [each.pid, each]));
          const declared = new Set(declaredPids());
          return [...new Set([...existing.keys(), ...declared])].sort().map((pid) => {
            const { factoryPid, problem } = existing.get(pid) ?? {};
            return { pid, factoryPid, problem, exists: existing.has(pid), declared: declared.has(factoryPid ?? pid) };
          });
        },
      },
    },
    operations: {
      describe: defineOperation({
        ...viewer('config:property-list'),
        description: 'Gives the declared settings, the values in effect and the values as written',
        parameters: { pid: TEXT },
        returns: 'composite',
        async run({ pid }, call) {
          const exists = await run<boolean>(call, 'config:exists', { pid });
          const valuesOf = (raw: boolean) => (exists ? run(call, 'config:property-list', {}, { pid, raw }) : {});
          const declared = Object.keys(context.get(ConfigAdmin)?.settingsOf(pid) ?? {}).length > 0;
          const settings = declared ? await run(call, 'config:meta', { pid }) : [];
          return { pid, exists, settings, values: await valuesOf(false), written: await valuesOf(true) };
        },
      }),
      diff: defineOperation({
        ...manager('config:diff'),
        description: 'Says what apply would change',
        readOnly: true,
        parameters: { pid: TEXT, properties: changes },
        returns: 'list',
        async run(args, call) {
          const commands = new ConsoleCommands(context, call);
          await draft(commands, args.pid, args.properties);
          return commands.run('config:diff');
        },
      }),
      apply: defineOperation({
        ...manager('config:update'),
        description: 'Makes all the changes or none, and gives notes on when they apply',
        parameters: { pid: TEXT, properties: changes },
        returns: 'list',
        run: (args, call) => change(call, args.pid, args.properties),
      }),
      getHistory: defineOperation({
        ...viewer('config:history'),
        description: 'Gives the revisions, oldest first',
        parameters: { pid: TEXT },
        returns: 'list',
        run: (args, call) => run(call, 'config:history', args),
      }),
      rollback: defineOperation({
        ...manager('config:rollback'),
        description: 'Goes back to a revision, by default the one before the last, and gives notes',
        parameters: { pid: TEXT, revision: { type: 'int', optional: true } },
        returns: 'list',
        async run(args, call) {
          const commands = new ConsoleCommands(context, call);
          await commands.run('config:rollback', args);
          return commands.lines;
        },
      }),
    },
  };
}
