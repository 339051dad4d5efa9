import { CruetError } from 'cruet';
import type { ConfigValues } from 'cruet/config';
import { type Command, defineCommand, type Invocation, type Report } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { escapeControls } from '../../../lib/text/log-format.ts';
import { type ConfigConsole, display, printAll, requireDraft, setDraft } from './console.ts';

const WITHOUT_DRAFT = ', or add -p PID';

type PropertyInvocation = Invocation<
  unknown,
  { readonly pid: string | undefined; readonly raw?: boolean; readonly literal?: boolean }
>;

export function propertyCommands(config: ConfigConsole): Command[] {
  const pid = {
    flags: ['-p', '--pid'],
    description: 'Act on this configuration at once, not on the draft',
    complete: config.completePid,
  };
  const raw = { type: 'boolean', description: 'Show references as they are written, not what they give' } as const;
  const literal = { type: 'boolean', description: 'Keep ${…} and $[…] as text' } as const;
  const key = { description: 'The key', required: true, complete: config.completeKey } as const;
  const value = {
    description: 'The value',
    required: true,
    secret: config.isSecretValue,
    complete: config.completeValue,
  } as const;

  async function change(
    invocation: PropertyInvocation,
    name: string,
    text: string | undefined,
    append = false,
  ): Promise<void> {
    const { options, session } = invocation;
    const access = await config.access(invocation);
    const staging = { append, literal: options.literal };
    if (options.pid === undefined) {
      setDraft(session, await access.stage(requireDraft(session, WITHOUT_DRAFT), { [name]: text }, staging));
      return;
    }
    if (text === undefined && !(await access.read(options.pid))) throw noSuchPid(options.pid);
    const draft = await access.stage(await access.openDraft(options.pid), { [name]: text }, staging);
    // Only an append depends on what was there before.
    await printAll(invocation, (await access.commit(draft, { force: !append })).notes);
  }

  async function valuesFor(invocation: PropertyInvocation): Promise<ConfigValues> {
    const { options, session } = invocation;
    const access = await config.access(invocation);
    if (options.pid === undefined) {
      const { values, written } = await access.preview(requireDraft(session, WITHOUT_DRAFT));
      return options.raw ? written : values;
    }
    const configuration = await access.read(options.pid);
    if (!configuration) throw noSuchPid(options.pid);
    if (configuration.problem) await invocation.warn(escapeControls(`Not in effect: ${configuration.problem}`));
    return options.raw ? configuration.written : configuration.values;
  }

  const set = defineCommand({
    scope: 'config',
    name: 'property-set',
    description: 'Sets a key',
    role: 'manager',
    arguments: { key, value },
    options: { pid, literal },
    run: (invocation) => change(invocation, invocation.args.key, invocation.args.value),
  });

  const append = defineCommand({
    scope: 'config',
    name: 'property-append',
    description: 'Adds text to the end of a value, or an item to a list',
    role: 'manager',
    arguments: { key, value },
    options: { pid, literal },
    run: (invocation) => change(invocation, invocation.args.key, invocation.args.value, true),
  });

  const remove = defineCommand({
    scope: 'config',
    name: 'property-delete',
    description: 'Removes a key',
    role: 'manager',
    arguments: { key },
    options: { pid },
    run: (invocation) => change(invocation, invocation.args.key, undefined),
  });

  const get = defineCommand({
    scope: 'config',
    name: 'property-get',
    description: 'Shows the value of a key',
    role: 'viewer',
    listing: true,
    arguments: { key },
    options: { pid, raw },
    async run(invocation): Promise<Report> {
      const found = new Map(Object.entries(await valuesFor(invocation))).get(invocation.args.key);
      return report(found === undefined ? ['<null>'] : display(found).split('\n'), found ?? null);
    },
  });

  const list = defineCommand({
    scope: 'config',
    name: 'property-list',
    description: 'Shows the keys and values of the draft, or of a configuration',
    role: 'viewer',
    listing: true,
    options: { pid, raw },
    async run(invocation) {
      const values = await valuesFor(invocation);
      return report(propertyLines(values), values);
    },
  });

  return [set, append, remove, get, list];
}

export function propertyLines(values: ConfigValues): string[] {
  return Object.entries(values)
    .sort(([first], [second]) => (first < second ? -1 : 1))
    .map(([key, value]) => `   ${key} = ${display(value)}`);
}

function noSuchPid(pid: string): CruetError {
  return new CruetError('NO_SUCH_PID', `There is no configuration ${pid}. See config:list -s.`);
}
