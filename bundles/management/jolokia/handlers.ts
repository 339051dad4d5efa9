import { CruetError, messageOf } from 'cruet';
import { within } from '../../../lib/services/within.ts';
import type { MBeanType } from '../api.ts';
import type { Connection } from '../server/connection.ts';
import { describe } from '../server/description.ts';
import { cited, invalid, NO_ATTRIBUTE, NO_MBEAN } from '../server/errors.ts';
import { JSON_LIMITS, toJson } from '../server/json.ts';
import { attributeOf, getter, readableNames } from '../server/members.ts';
import { ObjectName } from '../server/object-name.ts';
import type { Entry, Registry } from '../server/registry.ts';
import { choose } from '../server/signatures.ts';
import { convert } from '../server/types.ts';
import { valueAt, withValueAt } from './inner-path.ts';
import { type JolokiaRequest, MAX_BULK, type Processing, pathIn, textIn } from './request.ts';

export const NOT_MODIFIED = Symbol('not modified');
/** A pattern reads the MBeans of many bundles, and one that hangs must not cost the others. */
const PATTERN_READ_MS = 10_000;

/** One request, and what it is answered with. */
export interface Task {
  readonly request: JolokiaRequest;
  readonly processing: Processing;
  readonly registry: Registry;
  readonly connection: Connection;
}

function answer({ request, processing }: Task, value: unknown, type?: MBeanType): unknown {
  return toJson(valueAt(value, pathIn(request)), processing, type);
}

export async function read(task: Task): Promise<unknown> {
  const { request, registry, connection, processing } = task;
  const name = textIn(request, 'mbean');
  const given = request.attribute ?? [];
  const listed = typeof given === 'string' ? [given] : (convert('string[]', given, '"attribute"') as string[]);
  const wanted = [...new Set(listed)].filter((each) => each !== '*');
  if (wanted.length > MAX_BULK) throw invalid(`A request reads at most ${MAX_BULK} attributes.`);
  if (!new ObjectName(name).isPattern) {
    const entry = registry.get(name);
    if (typeof given === 'string' && given !== '*') {
      return answer(task, await connection.read(entry, given), attributeOf(entry, given, 'get').type);
    }
    return answer(task, await readMany(task, entry, wanted.length > 0 ? wanted : readableNames(entry)));
  }
  const entries = registry.search(name);
  if (entries.length === 0) throw new CruetError(NO_MBEAN, `No MBean matches ${cited(name)}.`);
  const values = new Map<string, unknown>();
  for (const entry of entries) {
    const names = readableNames(entry).filter((each) => wanted.length === 0 || wanted.includes(each));
    if (names.length > 0)
      values.set(entry.name.format(processing.canonicalNaming), await readMany(task, entry, names, readInTime));
  }
  if (values.size === 0)
    throw new CruetError(NO_ATTRIBUTE, `No MBean that matches ${cited(name)} has such an attribute.`);
  return answer(task, values);
}

function readWithoutLimit(connection: Connection, entry: Entry, name: string): Promise<unknown> {
  return connection.read(entry, name);
}

async function readInTime(connection: Connection, entry: Entry, name: string): Promise<unknown> {
  const answered = await within(
    PATTERN_READ_MS,
    connection.read(entry, name).then((value) => ({ value })),
  );
  if (answered) return answered.value;
  throw new CruetError(
    'TIMED_OUT',
    `${name} of ${entry.name.format()} gave no answer within ${PATTERN_READ_MS / 1000} seconds. Read it by name.`,
  );
}

async function readMany(
  { connection, processing }: Task,
  entry: Entry,
  names: readonly string[],
  readOne = readWithoutLimit,
): Promise<object> {
  const values = new Map<string, unknown>();
  for (const name of names) {
    try {
      const value = (await readOne(connection, entry, name)) ?? null;
      const asText = processing.longsAsText && attributeOf(entry, name, 'get').type === 'long';
      values.set(name, asText ? toJson(value, processing, 'long') : value);
    } catch (error) {
      if (!processing.ignoreErrors) throw error;
      values.set(name, `ERROR: ${messageOf(error)}`);
    }
  }
  return values;
}

/** Gives the value as it was before. */
export async function write({ request, registry, connection, processing }: Task): Promise<unknown> {
  const entry = registry.get(textIn(request, 'mbean'));
  const name = textIn(request, 'attribute');
  const attribute = attributeOf(entry, name, 'set');
  const path = pathIn(request);
  if (request.value === undefined) throw invalid('The request needs a "value".');
  const mayRead = attribute.get && (await connection.permitsAny(entry, [getter(name, attribute)]));
  const before = mayRead || path.length > 0 ? await connection.read(entry, name) : null;
  const previous = toJson(valueAt(before, path), processing, attribute.type);
  const replace = (old: unknown): unknown => {
    const type = typeof old === 'number' ? 'double' : typeof old === 'boolean' ? 'boolean' : undefined;
    return type && path.length > 0 ? convert(type, request.value, 'The value') : request.value;
  };
  await connection.write(entry, name, withValueAt(before, path, replace));
  return previous;
}

export async function exec(task: Task): Promise<unknown> {
  const { request, registry, connection } = task;
  const entry = registry.get(textIn(request, 'mbean'));
  const values = request.arguments ?? [];
  if (!Array.isArray(values)) throw invalid('"arguments" must be an array.');
  const signature = choose(entry.signatures, textIn(request, 'operation'), values.length);
  const { returns } = signature.operation;
  const result = await connection.invoke(entry, signature, values);
  return returns ? answer(task, result, returns) : null;
}

export function search({ request, registry, processing }: Task): unknown {
  const names = registry.search(textIn(request, 'mbean')).map(({ name }) => name.format(processing.canonicalNaming));
  return names.slice(0, processing.maxCollectionSize);
}

export function list({ request, registry, processing }: Task): unknown {
  const { canonicalNaming, ifModifiedSince, listKeys, listCache, maxDepth } = processing;
  if (Math.floor(registry.changedAt / 1000) < ifModifiedSince) return NOT_MODIFIED;
  const [domain, keys, ...inner] = pathIn(request);
  const info = (entry: Entry): object => ({ ...describe(entry), ...(listKeys && { keys: entry.name.keys }) });
  const entries = registry.search(`${domain ?? '*'}:${keys ?? '*'}`);
  if (domain !== undefined && entries.length === 0) {
    throw new CruetError(NO_MBEAN, `There is no MBean at the path ${cited([domain, keys].join('/'))}.`);
  }
  const domains = new Map<string, Map<string, object>>();
  for (const entry of entries) {
    const mbeans = domains.get(entry.name.domain) ?? new Map();
    domains.set(entry.name.domain, mbeans.set(entry.name.keyList(canonicalNaming), info(entry)));
  }
  // A segment without wildcards is stepped through, whatever the order of its keys.
  const steps = [
    ...(domain === undefined ? [] : [/[*?]/.test(domain) ? '*' : domain]),
    ...(keys === undefined
      ? []
      : [new ObjectName(`d:${keys}`).isPattern ? '*' : (entries[0]?.name.keyList(canonicalNaming) ?? '')]),
  ];
  const tree = cut(toJson(valueAt(domains, [...steps, ...inner]), JSON_LIMITS), maxDepth);
  return listCache && domain === undefined ? { domains: tree, cache: {} } : tree;
}

/** Below `depth`, each branch is a dummy leaf. */
function cut(tree: unknown, depth: number): unknown {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (depth === 0) return 1;
  if (Array.isArray(tree)) return tree.map((item) => cut(item, depth - 1));
  return Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, cut(child, depth - 1)]));
}
