import type { ConfigValue } from 'cruet/config';
import { typedFromStored } from '../../../lib/text/escapes.ts';
import type { FeatureConfig } from '../api.ts';
import { parseValues } from '../descriptor/parse.ts';
import { digestOf } from '../digest.ts';
import type { Etc } from '../etc.ts';
import type { Reader } from '../locations/reader.ts';
import type { Action, KeyEdit, State } from '../state.ts';
import type { Part, Request } from './request.ts';

export interface ConfigPlan {
  readonly configs: { pid: string; created: boolean; edits: KeyEdit[] }[];
  readonly files: { name: string; content: Buffer; before: Buffer | undefined }[];
  readonly purges: Action[];
}

interface Inputs {
  readonly etc: Etc;
  readonly reader: Reader;
  readonly request: Request;
  readonly notes: string[];
}

interface Origins {
  /** The digest of each value that a feature wrote. */
  readonly written: ReadonlyMap<string, string>;
  readonly shipped: ReadonlyMap<string, string>;
  /** Another feature names the PID too, so a key that this one lacks may be the other's. */
  readonly shared: boolean;
}

type Values = Map<string, ConfigValue>;

/** Decides what is written to etc/ and elsewhere in the base, and notes it in `draft`. */
export async function planConfigs(
  draft: State,
  before: readonly Part[],
  after: readonly Part[],
  inputs: Inputs,
): Promise<ConfigPlan> {
  const fresh = after.filter((part) => part.fresh).map(({ content }) => content);
  const plan: ConfigPlan = { configs: [], files: [], purges: [] };
  const { etc, reader, notes } = inputs;

  const planned = new Map<string, Values>();
  for (const config of fresh.flatMap(({ configs }) => configs)) {
    const { pid } = config;
    const present = planned.get(pid) ?? (await etc.values(pid));
    const stored = config.location
      ? parseValues(await reader.file(config.location), `The config ${pid}`, (message) => reader.warnings.add(message))
      : config.values;
    const wanted = Object.fromEntries(Object.entries(stored).map(([key, value]) => [key, typedFromStored(value)]));
    const record = present && draft.configs.find((each) => each.pid === pid);
    const shared = after.flatMap(({ content }) => content.configs).filter((each) => each.pid === pid).length > 1;
    const origins = { written: new Map(record?.digests), shipped: etc.shippedValues(pid), shared };
    const edits = editsFor({ ...config, values: wanted }, present, origins, notes);
    if (present && edits.length === 0) continue;
    await etc.check(pid);
    const values = new Map(present);
    const digests = new Map(record?.digests);
    for (const { key, after: value } of edits) {
      if (value === undefined) for (const map of [values, digests]) map.delete(key);
      else {
        values.set(key, value);
        digests.set(key, digestOf(value));
      }
    }
    planned.set(pid, values);
    plan.configs.push({ pid, created: !present, edits });
    const written = { pid, created: record?.created ?? !present, digests: [...digests] };
    draft.configs = [...draft.configs.filter((each) => each.pid !== pid), written];
  }

  for (const file of fresh.flatMap(({ files }) => files)) {
    const name = etc.nameOf(file.finalName);
    const present = etc.readFile(name);
    if ((present && !file.override) || plan.files.some((each) => each.name === name)) continue;
    const content = await reader.file(file.location);
    if (present?.equals(content)) continue;
    if (present && digestOf(present) !== draft.files.find((each) => each.name === name)?.digest) {
      notes.push(`${name} is not as a feature left it, so it is kept.`);
      continue;
    }
    plan.files.push({ name, content, before: present });
    draft.files = [...draft.files.filter((each) => each.name !== name), { name, digest: digestOf(content) }];
  }

  if (inputs.request.purge) plan.purges.push(...(await purgesFor(draft, before, after, inputs)));
  return plan;
}

/** A value that neither a feature nor the release wrote, and the removal of one that a feature wrote, are edits, and stand. */
function editsFor(
  { pid, values, append, override }: FeatureConfig,
  present: Values | undefined,
  { written, shipped, shared }: Origins,
  notes: string[],
): KeyEdit[] {
  if (present && !append && !override) return [];
  const wanted = new Map(Object.entries(values));
  const dropped = override && !shared ? [...written.keys()].filter((key) => !wanted.has(key)) : [];
  const kept: string[] = [];
  const edits = [...wanted.keys(), ...dropped].flatMap((key) => {
    const [before, after] = [present?.get(key), wanted.get(key)];
    if (before?.toString() === after || (before !== undefined && !override)) return [];
    const isUnedited = written.has(key)
      ? digestOfValue(before) === written.get(key)
      : before === undefined || before === shipped.get(key);
    if (isUnedited) return { key, before, after };
    if (override) kept.push(key);
    return [];
  });
  if (kept.length > 0) notes.push(`In ${pid}, the edits to ${kept.join(', ')} are kept.`);
  return edits;
}

function digestOfValue(value: ConfigValue | undefined): string | undefined {
  return value === undefined ? undefined : digestOf(String(value));
}

/** Only what a feature made, and no remaining feature names. */
async function purgesFor(
  draft: State,
  before: readonly Part[],
  after: readonly Part[],
  inputs: Inputs,
): Promise<Action[]> {
  const { etc, request, notes } = inputs;
  const departing = (namesOf: (part: Part) => string[]): string[] => {
    const staying = after.flatMap(namesOf);
    return [...new Set(before.flatMap(namesOf))].filter((name) => !staying.includes(name));
  };
  const purges: Action[] = [];
  for (const pid of departing(({ content }) => content.configs.map((each) => each.pid))) {
    const record = draft.configs.find((each) => each.pid === pid);
    const present = await etc.values(pid);
    if (present && !record?.created) notes.push(`${pid} was not made by a feature, so it is kept.`);
    if (!present || !record?.created) continue;
    const { digests } = record;
    const unedited =
      present.size === digests.length && digests.every(([key, digest]) => digestOfValue(present.get(key)) === digest);
    if (!unedited && request.purge === 'unedited') continue;
    purges.push({ type: 'delete-config', pid });
    draft.configs = draft.configs.filter((each) => each !== record);
  }
  for (const name of departing(({ content }) => content.files.map((each) => etc.nameOf(each.finalName)))) {
    const record = draft.files.find((each) => each.name === name);
    const present = etc.readFile(name);
    if (!present || !record || (request.purge === 'unedited' && digestOf(present) !== record.digest)) continue;
    purges.push({ type: 'restore-file', name, digest: digestOf(present) });
    draft.files = draft.files.filter((each) => each !== record);
  }
  return purges;
}
