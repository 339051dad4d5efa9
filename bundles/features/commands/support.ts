import type { Invocation, Report } from 'cruet/shell';
import { escapeControls } from '../../../lib/text/log-format.ts';
import { withProgress } from '../../../lib/text/progress.ts';
import type { ChangeOptions, FeatureOutcome, FeatureStep } from '../api.ts';

const DONE: Readonly<Record<FeatureStep['action'], string>> = {
  install: 'Installed',
  update: 'Updated',
  uninstall: 'Uninstalled',
  start: 'Started',
  stop: 'Stopped',
  create: 'Created',
  delete: 'Deleted',
  add: 'Added',
  remove: 'Removed',
};

/** The declarations that every changing command shares. */
export const CHANGING = { scope: 'feature', role: 'admin', listing: true } as const;
export const CHANGE_OPTIONS = {
  verbose: { flags: ['-v', '--verbose'], type: 'boolean', description: 'Say what was done' },
  simulate: {
    flags: ['-t', '--simulate'],
    type: 'boolean',
    readOnly: true,
    description: 'Change nothing; say what would be done',
  },
} as const;

/** Runs a change as the session's user. It is silent, but for its notes, unless it is verbose or simulated. */
export async function runChange(
  invocation: Invocation<unknown, { readonly verbose: boolean; readonly simulate: boolean }>,
  change: (options: ChangeOptions) => Promise<FeatureOutcome>,
): Promise<Report | undefined> {
  const { options, session, json } = invocation;
  const { simulate } = options;
  const outcome = await withProgress(invocation, (fetching) =>
    change({ ...fetching, simulate, author: session.identity.user }),
  );
  const steps = outcome.steps.map(({ action, kind, name, detail }) => {
    return `${simulate ? `Would ${action}` : DONE[action]} ${kind} ${name}${detail && ` (${detail})`}`;
  });
  const explains = simulate || options.verbose;
  const lines = [
    ...(explains ? steps : []),
    ...(explains && steps.length === 0 ? ['There is nothing to do.'] : []),
    ...outcome.notes,
    ...(simulate ? ['Nothing was changed.'] : []),
  ];
  return json || lines.length > 0 ? report(lines, outcome) : undefined;
}

export function report(lines: readonly string[], json: unknown): Report {
  return { text: lines.map(escapeControls).join('\n'), json };
}
