import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { BundleContext } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import type { AclRules } from './rules.ts';

const FILE_ENDING = /\.(cfg|config|cfg\.json|ini)$/i;

/** One that has not been read has no `rules`. What it would cover is then for admins only. */
export interface AclFile {
  readonly file: string;
  readonly rules?: AclRules;
}

export interface AclKind {
  readonly pidPrefix: string;
  /** What the file of that name covers, for a message. */
  subject(name: string): string;
  parse(texts: Readonly<Record<string, string>>, name: string): AclRules;
}

/** Follows the files of one kind, by what comes after the prefix. Rules stay in force while config-admin is away. */
export function followAclFiles(context: BundleContext, kind: AclKind): ReadonlyMap<string, AclFile> {
  const { log, framework } = context;
  const { etc } = framework.paths;
  const files = new Map<string, AclFile>();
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
    const rules = kind.parse(texts, name);
    files.set(name, { file, rules });
    for (const each of rules.problems) log.error(`${file}: ${each}`);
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
  context.track(Configuration.filter(`(service.pid=${kind.pidPrefix}*)`), (configuration, scope) => {
    scope.add(forgetDeleted);
    load(configuration);
  });
  context.track(ConfigAdmin, forgetDeleted);
  return files;
}
