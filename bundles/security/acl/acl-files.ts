import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { BundleContext } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import type { AclRules, Problem } from './rules.ts';
import { misspellingsIn, type Vocabulary } from './spelling.ts';

const FILE_ENDING = /\.(cfg|config|cfg\.json|ini)$/i;
/** A bundle provides its commands one by one, and a rule is not reported for naming the next. */
const SETTLE_MS = 500;

/** One that has not been read has no `rules`. What it would cover is then for admins only. */
export interface AclFile {
  readonly file: string;
  readonly rules?: AclRules;
}

export interface AclKind {
  readonly pidPrefix: string;
  readonly vocabulary: Vocabulary;
  /** What the file of that name covers, for a message. */
  subject(name: string): string;
  parse(texts: Readonly<Record<string, string>>, name: string): AclRules;
}

/** Follows the files of one kind, by what comes after the prefix. Rules stay in force while config-admin is away. */
export function followAclFiles(context: BundleContext, kind: AclKind): ReadonlyMap<string, AclFile> {
  const { log, framework } = context;
  const { etc } = framework.paths;
  const files = new Map<string, AclFile>();
  const reported = new WeakMap<AclFile, Set<string>>();
  let timer: NodeJS.Timeout | undefined;
  // A dash in a file's name makes it a factory configuration, whose PID has a tilde in its place.
  const nameOf = (pid: string): string => pid.slice(kind.pidPrefix.length).replace('~', '-');

  function load({ pid, file, values, problem }: Configuration): void {
    const name = nameOf(pid);
    const texts = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, String(value)]));
    if (problem && Object.keys(texts).length === 0) {
      if (files.get(name)?.rules) return;
      files.set(name, { file });
      log.error(`${kind.subject(name)} are for admins only until ${file} is mended`);
      return;
    }
    files.set(name, { file, rules: kind.parse(texts, name) });
    report();
  }

  /** Says each thing once for each reading of a file. Names are judged once the boot has brought what they stand for. */
  function report(): void {
    const admin = context.get(ConfigAdmin);
    for (const [name, entry] of admin ? files : []) {
      if (!entry.rules) continue;
      const said = reported.get(entry) ?? new Set();
      reported.set(entry, said);
      const say = (level: 'warn' | 'error', { key, message }: Problem): void => {
        const line = admin?.lineOf?.(kind.pidPrefix + name, key);
        const text = `${entry.file}${line ? `, line ${line}` : ''}: ${message}`;
        if (!said.has(key + message)) log[level](text);
        said.add(key + message);
      };
      for (const problem of entry.rules.problems) say('error', problem);
      if (framework.state !== 'active') continue;
      for (const problem of misspellingsIn(name, entry.rules, kind.vocabulary)) say('warn', problem);
    }
  }

  /** A configuration also goes when config-admin stops; only the loss of its file lifts the rules. */
  function forgetDeleted(): void {
    for (const [name, { file }] of files) {
      if (existsSync(dirname(file)) && !existsSync(file)) files.delete(name);
    }
  }

  for (const entry of existsSync(etc) ? readdirSync(etc) : []) {
    if (!entry.startsWith(kind.pidPrefix) || !FILE_ENDING.test(entry)) continue;
    files.set(nameOf(entry.replace(FILE_ENDING, '')), { file: join(etc, entry) });
  }
  context.on('service', ({ type, reference }) => {
    if (type !== 'registered' || !kind.vocabulary.sources.includes(reference.key)) return;
    kind.vocabulary.invalidate();
    if (framework.state !== 'active' || ![...files.values()].some(({ rules }) => rules?.targets.size)) return;
    clearTimeout(timer);
    timer = setTimeout(report, SETTLE_MS);
  });
  context.add(() => clearTimeout(timer));
  context.on('framework', ({ type }) => type === 'started' && report());
  context.track(Configuration.filter(`(service.pid=${kind.pidPrefix}*)`), (configuration, scope) => {
    scope.add(forgetDeleted);
    load(configuration);
  });
  context.track(ConfigAdmin, () => {
    forgetDeleted();
    report();
  });
  return files;
}
