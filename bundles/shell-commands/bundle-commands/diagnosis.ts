import type { Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { blocks, identify, label, underlined } from '../../../lib/console/reports.ts';
import { localTime } from '../../../lib/text/log-format.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { select, selectOne, selectorArguments } from './selectors.ts';

/** The commands that find out what is wrong. */
export function diagnosisCommands(framework: Framework): Command[] {
  const { id, ids } = selectorArguments(framework);

  const diag = defineCommand({
    scope: 'bundle',
    name: 'diag',
    description: 'Says why bundles do not run, or why their last update failed',
    role: 'viewer',
    listing: true,
    arguments: { ids },
    async run(invocation) {
      const troubled = (await select(framework, invocation.args.ids, invocation))
        .map((bundle) => ({ ...identify(bundle), state: bundle.state, causes: bundle.diagnose() }))
        .filter(({ state, causes }) => causes.length > 0 || state === 'Waiting' || state === 'Failure');
      return blocks(troubled, (bundle) => [
        ...underlined(label(bundle)),
        `Status: ${bundle.state}`,
        ...bundle.causes.flatMap((cause) => cause.split(/\r?\n/)),
      ]);
    },
  });

  const revisions = defineCommand({
    scope: 'bundle',
    name: 'revisions',
    description: 'Lists the kept revisions of a bundle',
    role: 'viewer',
    listing: true,
    arguments: { id },
    async run(invocation) {
      const bundle = await selectOne(framework, invocation.args.id, invocation);
      return {
        columns: [
          { key: 'number', title: 'Revision', align: 'right' },
          { key: 'current', title: 'Current' },
          { key: 'status', title: 'Status' },
          { key: 'version', title: 'Version' },
          { key: 'time', title: 'Time' },
          { key: 'source', title: 'Source', shrink: true },
          { key: 'failure', title: 'Failure', shrink: true },
        ],
        rows: bundle.revisions().map((revision) => ({
          ...revision,
          time: localTime(revision.time),
          source: maskUrls(revision.source),
          failure: revision.failure,
        })),
      };
    },
  });

  const resources = defineCommand({
    scope: 'bundle',
    name: 'resources',
    description: 'Lists the timers, sockets, watchers and processes that bundles hold',
    role: 'viewer',
    listing: true,
    arguments: { ids },
    run: async (invocation) => ({
      columns: [
        { key: 'id', title: 'ID', align: 'right' },
        { key: 'name', title: 'Name' },
        { key: 'kind', title: 'Kind' },
        { key: 'description', title: 'Description', shrink: true },
        { key: 'origin', title: 'Made at' },
      ],
      rows: (await select(framework, invocation.args.ids, invocation)).flatMap((bundle) =>
        bundle.resources().map((held) => ({ ...identify(bundle), ...held })),
      ),
    }),
  });

  const leaks = defineCommand({
    scope: 'bundle',
    name: 'leaks',
    description: 'Collects garbage, then lists the stopped revisions that are still in memory',
    details: 'The collection pauses the container for a moment, which is why a viewer may not ask for it.',
    role: 'manager',
    readOnly: true,
    listing: true,
    run: async () => ({
      columns: [
        { key: 'id', title: 'ID', align: 'right' },
        { key: 'name', title: 'Name' },
        { key: 'version', title: 'Version' },
        { key: 'revision', title: 'Revision', align: 'right' },
        { key: 'stoppedAt', title: 'Stopped' },
        { key: 'handedOver', title: 'Handed over' },
        { key: 'heldBy', title: 'Held by' },
      ],
      rows: (await framework.findLeaks()).map(({ bundleId, ...leak }) => ({
        id: bundleId,
        ...leak,
        stoppedAt: localTime(leak.stoppedAt),
        heldBy: leak.heldBy?.join(', ') ?? '',
      })),
    }),
  });

  return [diag, revisions, resources, leaks];
}
