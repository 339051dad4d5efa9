import { CruetError } from 'cruet';
import type { Configuration, Setting } from 'cruet/config';
import { type Command, defineCommand } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { type ConfigConsole, display } from './console.ts';
import { propertyLines } from './properties.ts';

const META_COLUMNS = [
  { key: 'key', title: 'key' },
  { key: 'typeText', title: 'type' },
  { key: 'defaultText', title: 'default' },
  { key: 'description', title: 'description', shrink: true },
];

export function listingCommands(config: ConfigConsole): Command[] {
  const pid = { description: 'The PID', required: true, complete: config.completePid } as const;

  const list = defineCommand({
    scope: 'config',
    name: 'list',
    description: 'Shows the configurations and their values in effect',
    role: 'viewer',
    listing: true,
    arguments: { filter: { description: 'An LDAP filter, such as "(service.pid=org.apache.*)"' } },
    options: { short: { flags: ['-s', '--short'], type: 'boolean', description: 'Show only the PIDs' } },
    async run(invocation) {
      const configurations = (await config.access(invocation)).list(invocation.args.filter);
      if (!invocation.options.short) return report(configurations.flatMap(configurationLines), configurations);
      const pids = configurations.map((each) => each.pid);
      return report(pids, pids);
    },
  });

  const exists = defineCommand({
    scope: 'config',
    name: 'exists',
    description: 'Says whether a configuration exists',
    role: 'viewer',
    arguments: { pid },
    run: async (invocation) => (await (await config.access(invocation)).read(invocation.args.pid)) !== undefined,
  });

  const meta = defineCommand({
    scope: 'config',
    name: 'meta',
    description: 'Shows the settings that bundles have declared for a PID',
    role: 'viewer',
    listing: true,
    arguments: { pid },
    options: {
      create: {
        flags: ['-c', '--create'],
        type: 'boolean',
        readOnly: false,
        description: 'Write the defaults that the file lacks',
      },
    },
    async run(invocation) {
      const { args, options } = invocation;
      const access = await config.access(invocation);
      const settings = Object.entries(access.settingsOf(args.pid));
      if (settings.length === 0) {
        throw new CruetError(
          'NO_SETTINGS',
          `No bundle has declared settings for ${args.pid}. See config:list for its keys.`,
        );
      }
      if (options.create) {
        await invocation.requireRole('manager', 'Writing a configuration');
        const draft = await access.openDraft(args.pid);
        const lacking = settings.filter(
          ([key, setting]) => !Object.hasOwn(draft.base, key) && setting.default !== undefined,
        );
        const changes = Object.fromEntries(lacking.map(([key, setting]) => [key, setting.default]));
        await access.commit(await access.stage(draft, changes));
      }
      const rows = settings.map(([key, setting]) => ({
        key,
        ...setting,
        typeText: typeText(setting),
        defaultText: display(setting.default ?? ''),
      }));
      return { columns: META_COLUMNS, rows };
    },
  });

  return [list, exists, meta];
}

function configurationLines({ pid, factoryPid, problem, values }: Configuration): string[] {
  return [
    '-'.repeat(64),
    `Pid:            ${pid}`,
    ...(factoryPid === undefined ? [] : [`FactoryPid:     ${factoryPid}`]),
    'BundleLocation: ?',
    ...(problem === undefined ? [] : [`Problem:        ${problem}`]),
    'Properties:',
    ...propertyLines(values),
  ];
}

function typeText({ type, choices, min, max, required, secret }: Setting): string {
  const range = min === undefined && max === undefined ? undefined : `${min ?? ''}..${max ?? ''}`;
  const limits = [choices?.join('|'), range, required && 'required', secret && 'secret'].filter(Boolean);
  return limits.length > 0 ? `${type} (${limits.join(', ')})` : type;
}
