import type { Framework } from 'cruet';
import { type Command, defineCommand, type Table } from 'cruet/shell';
import { systemStartLevel } from '../../../lib/console/guard.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { select, selectorArguments } from './selectors.ts';

const FIRST_COLUMNS: Table['columns'] = [
  { key: 'id', title: 'ID', align: 'right' },
  { key: 'state', title: 'State' },
  { key: 'level', title: 'Lvl', align: 'right' },
  { key: 'version', title: 'Version' },
];

/** Each is shown by the option of the same name. */
const OPTIONAL_COLUMNS = [
  { key: 'name', title: 'Name' },
  { key: 'location', title: 'Location' },
  { key: 'symbolicName', title: 'Symbolic name' },
  { key: 'updateLocation', title: 'Update location' },
  { key: 'revisions', title: 'Revisions' },
] as const;

export function listCommand(framework: Framework): Command {
  return defineCommand({
    scope: 'bundle',
    name: 'list',
    description: 'Lists the installed bundles',
    role: 'viewer',
    listing: true,
    arguments: { ids: selectorArguments(framework).ids },
    options: {
      threshold: {
        flags: ['-t', '--threshold'],
        type: 'integer',
        description: 'The lowest start level shown. By default system bundles are shown only when selected',
      },
      name: { flags: ['-n', '-name', '--name'], type: 'boolean', description: 'Show the name beside other columns' },
      location: { flags: ['-l', '--location'], type: 'boolean', description: 'Show the location' },
      symbolicName: { flags: ['-s', '--symbolic-name'], type: 'boolean', description: 'Show the symbolic name' },
      updateLocation: { flags: ['-u', '--update-location'], type: 'boolean', description: 'Show the update location' },
      revisions: { flags: ['-r', '--revisions'], type: 'boolean', description: 'Show how many revisions are kept' },
      noEllipsis: { flags: ['--no-ellipsis'], type: 'boolean', description: 'Cut nothing short on a narrow terminal' },
    },
    async run(invocation): Promise<Table> {
      const { args, options } = invocation;
      const threshold = options.threshold ?? (args.ids.length > 0 ? 0 : systemStartLevel(framework));
      const chosen = OPTIONAL_COLUMNS.filter(({ key }) => options[key]);
      const columns = chosen.length > 0 ? chosen : [OPTIONAL_COLUMNS[0]];
      const bundles = await select(framework, args.ids, invocation);
      return {
        heading: `START LEVEL ${framework.startLevel} , List Threshold: ${threshold}`,
        columns: [...FIRST_COLUMNS, ...columns.map((column) => ({ ...column, shrink: !options.noEllipsis }))],
        rows: bundles
          .filter(({ startLevel }) => startLevel >= threshold)
          .sort((a, b) => a.id - b.id)
          .map((bundle) => ({
            id: bundle.id,
            state: bundle.state,
            level: bundle.startLevel,
            version: bundle.version,
            name: bundle.name,
            symbolicName: bundle.symbolicName,
            location: maskUrls(bundle.location),
            updateLocation: maskUrls(bundle.updateLocation),
            revisions: bundle.revisions().length,
          })),
      };
    },
  });
}
