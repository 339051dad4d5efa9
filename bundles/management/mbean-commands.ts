import type { BundleContext } from 'cruet';
import {
  type Command,
  type CompletionRequest,
  defineCommand,
  type Invocation,
  type Report,
  type Table,
} from 'cruet/shell';
import { escapeControls } from '../../lib/text/log-format.ts';
import { holdsSecret } from '../../lib/text/redaction.ts';
import { Connection } from './server/connection.ts';
import { resultType } from './server/description.ts';
import { invalid } from './server/errors.ts';
import { toJson } from './server/json.ts';
import { attributeOf, attributesOf, readableNames } from './server/members.ts';
import { ObjectName } from './server/object-name.ts';
import type { Entry, Registry } from './server/registry.ts';
import { secretNames, textOf } from './server/secrets.ts';
import { choose, type Signature } from './server/signatures.ts';
import { convert, isScalar, isTable, TYPES } from './server/types.ts';

type Typed = Pick<CompletionRequest, 'args'>;

/** Each MBean has roles of its own, and audits its own changes, so the commands are for viewers. */
export function mbeanCommands(context: BundleContext, registry: Registry): Command[] {
  const connect = ({ session, signal }: Pick<Invocation, 'session' | 'signal'>): Connection =>
    new Connection(context, session.identity, signal);

  function only(name: unknown): Entry {
    const text = String(name);
    const matches = new ObjectName(text).isPattern ? registry.search(text) : [registry.get(text)];
    if (matches[0] && matches.length === 1) return matches[0];
    throw invalid(`The pattern matches ${matches.length} MBeans, and must match one. Try it with mbean:list.`);
  }

  /** A line that cannot be understood may hold a secret as well as any. */
  function isSecret(values: readonly unknown[], parametersOf: () => Signature['parameters']): boolean {
    try {
      const parameters = parametersOf();
      const args = Object.fromEntries(parameters.map(({ name, type }, at) => [name, convert(type, values[at], name)]));
      return secretNames(parameters, args).length > 0 || values.some((each) => holdsSecret(String(each)));
    } catch {
      return true;
    }
  }

  const names = (): string[] => registry.search().map(({ name }) => name.format());
  const mbean = {
    description: 'An object name, or a pattern that matches one',
    required: true,
    complete: names,
  } as const;
  const attribute = {
    description: 'An attribute',
    complete: ({ args }: Typed) => attributesOf(only(args.mbean)).map(([name]) => name),
  } as const;
  const common = { scope: 'mbean', role: 'viewer', listing: true } as const;

  const list = defineCommand({
    ...common,
    name: 'list',
    description: 'Lists the MBeans',
    arguments: { pattern: { description: 'Such as "cruet:*" or "*:type=bundle,*"', complete: names } },
    options: { members: { flags: ['-m', '--members'], type: 'boolean', description: 'List what each one offers' } },
    run({ args, options }) {
      const entries = registry.search(args.pattern);
      if (options.members) return tableOf(entries.flatMap(memberRows));
      return tableOf(
        entries.map(({ name, reference: { bundle, service } }) => ({
          name: name.format(),
          bundle: bundle.name,
          description: service.description,
        })),
      );
    },
  });

  const get = defineCommand({
    ...common,
    name: 'get',
    description: 'Shows an attribute of an MBean, or all of them',
    arguments: { mbean, attribute },
    async run(invocation) {
      const entry = only(invocation.args.mbean);
      const connection = connect(invocation);
      const wanted = invocation.args.attribute;
      if (wanted !== undefined) return shown(await connection.read(entry, wanted), invocation.json);
      const values = new Map<string, unknown>();
      for (const name of readableNames(entry)) values.set(name, toJson(await connection.read(entry, name)));
      const lines = [...values].map(([name, value]) => escapeControls(`${name} = ${textOf(value)}`));
      return { text: lines.join('\n'), json: Object.fromEntries(values) };
    },
  });

  const set = defineCommand({
    ...common,
    listing: false,
    name: 'set',
    description: 'Sets an attribute of an MBean',
    details: 'The MBean says which role that needs: manager, unless it declares another.',
    arguments: {
      mbean,
      attribute: { ...attribute, required: true },
      value: {
        description: 'The new value; JSON for a list or an object',
        required: true,
        secret: ({ args }: Typed) =>
          isSecret([args.value], () => {
            const name = String(args.attribute);
            return [{ ...attributeOf(only(args.mbean), name, 'set'), name }];
          }),
      },
    },
    run: (invocation) =>
      connect(invocation).write(only(invocation.args.mbean), invocation.args.attribute, invocation.args.value),
  });

  const invoke = defineCommand({
    ...common,
    name: 'invoke',
    description: 'Runs an operation of an MBean',
    details: 'The MBean says which role that needs: manager, unless it declares another.',
    arguments: {
      mbean,
      operation: {
        description: 'A name, or a signature in quotes, such as "update(java.lang.String,boolean)"',
        required: true,
        complete: ({ args }: Typed) => [...new Set(only(args.mbean).signatures.map(({ name }) => name))],
      },
      values: {
        description: 'Its arguments; JSON for a list or an object',
        many: true,
        secret({ args }: Typed) {
          const values = [args.values].flat();
          return isSecret(
            values,
            () => choose(only(args.mbean).signatures, String(args.operation), values.length).parameters,
          );
        },
      },
    },
    async run(invocation) {
      const { mbean: name, operation, values } = invocation.args;
      const entry = only(name);
      const signature = choose(entry.signatures, operation, values.length);
      const result = await connect(invocation).invoke(entry, signature, values);
      return signature.operation.returns ? shown(result, invocation.json) : undefined;
    },
  });

  return [list, get, set, invoke];
}

function memberRows(entry: Entry): Record<string, unknown>[] {
  const mbean = entry.name.format();
  return [
    ...attributesOf(entry).map(([member, { type, description, get, set }]) => {
      const kind = `${get ? 'r' : ''}${set ? 'w' : ''}`;
      return { mbean, kind, member, type: TYPES[type].java, description };
    }),
    ...entry.signatures.map((signature) => {
      const { description } = signature.operation;
      return { mbean, kind: 'op', member: signature.text, type: resultType(signature), description };
    }),
  ];
}

function tableOf(rows: readonly Record<string, unknown>[]): Table {
  const title = (key: string): string => key.charAt(0).toUpperCase() + key.slice(1);
  const keys = [...new Set(rows.flatMap(Object.keys))];
  return { columns: keys.map((key) => ({ key, title: title(key), shrink: key !== keys[0] })), rows };
}

function shown(value: unknown, asJson: boolean): Report | Table {
  if (isTable(value) && !asJson) {
    const cells = (row: object) => Object.entries(row).map(([key, cell]) => [key, textOf(toJson(cell))]);
    return tableOf(value.values.map((row) => Object.fromEntries(cells(row))));
  }
  const json = toJson(value);
  const text = isScalar(json) ? String(json) : JSON.stringify(json, null, 2);
  return { text: text.split('\n').map(escapeControls).join('\n'), json };
}
