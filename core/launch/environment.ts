import { existsSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { userHome } from '../../lib/files/user-home.ts';
import type { Environment, Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';
import { PropertiesFile, substitute, substituteAll } from '../files.ts';
import { HOME } from './paths.ts';

/** Karaf's own two include a custom one each. A later file outranks an earlier one. */
const PROPERTY_FILES = ['system.properties', 'custom.system.properties', 'config.properties', 'custom.properties'];

export function readVersion(): string {
  return JSON.parse(readFileSync(join(HOME, 'package.json'), 'utf8')).version;
}

/** The `-Dkey=value` words, of which the last for a key wins. */
export function definitionsIn(words: readonly string[]): Map<string, string> {
  const matches = words.map((word) => /^-D([^=]+)=?(.*)$/s.exec(word)).filter((match) => match !== null);
  return new Map(matches.map(([, key = '', value = '']) => [key, value]));
}

/** `defined` outranks KARAF_OPTS, which outranks the files. Nothing outranks the paths. */
export function readEnvironment(paths: Paths, defined: ReadonlyMap<string, string> = new Map()): Environment {
  const version = readVersion();
  const fixed = new Map([
    ...definitionsIn(process.env.KARAF_OPTS?.split(/\s+/) ?? []),
    ...defined,
    ...(['home', 'base', 'etc', 'data', 'log'] as const).map((name) => [`karaf.${name}`, paths[name]] as const),
    ['karaf.version', version],
  ]);
  const defaults = new Map([
    ['karaf.name', 'root'],
    ['karaf.default.repository', 'system'],
    ['user.home', userHome() ?? paths.base],
    ['java.io.tmpdir', tmpdir()],
  ]);
  const written = new Map<string, string>();
  const seen = new Set<string>();
  for (const name of PROPERTY_FILES) {
    readWithIncludes(join(paths.etc, name), { written, seen, known: new Map([...defaults, ...fixed]) });
  }
  for (const key of fixed.keys()) written.delete(key);
  const properties = new Map([...defaults, ...substituteAll(written, new Map([...defaults, ...fixed])), ...fixed]);
  return { version, paths, properties };
}

interface Reading {
  readonly written: Map<string, string>;
  readonly seen: Set<string>;
  readonly known: ReadonlyMap<string, string>;
}

function readWithIncludes(path: string, reading: Reading): void {
  if (!existsSync(path) || reading.seen.has(path)) return;
  reading.seen.add(path);
  const entries = PropertiesFile.parse(readFileSync(path), path).entries();
  for (const [key, value] of entries) if (!/^\$\{(includes|optionals)\}$/.test(key)) reading.written.set(key, value);
  for (const directive of ['${includes}', '${optionals}']) {
    const names = substitute(entries.get(directive) ?? '', (key) => reading.known.get(key));
    for (const [, quoted, bare] of names.matchAll(/"([^"]+)"|([^\s,]+)/g)) {
      const included = resolve(dirname(path), quoted ?? bare ?? '');
      if (directive === '${includes}' && !existsSync(included)) {
        throw new CruetError(
          'NOT_FOUND',
          `${path} includes ${included}, which does not exist. Create it, or list it under \${optionals}.`,
        );
      }
      readWithIncludes(included, reading);
    }
  }
}
