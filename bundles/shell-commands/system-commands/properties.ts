import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CruetError, type Framework } from 'cruet';
import { PropertiesFile, writeAtomically } from 'cruet/files';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { holdsSecret, looksSecret } from '../../../lib/text/redaction.ts';

const NAME_KEY = 'karaf.name';

type Typed = Pick<CompletionRequest, 'args'>;

export function instanceName({ properties }: Framework): string {
  return properties.get(NAME_KEY) ?? 'root';
}

export function propertyCommands(framework: Framework): Command[] {
  const sorted = (): [string, string][] => [...framework.properties].sort(([a], [b]) => (a < b ? -1 : 1));
  let saving: Promise<unknown> = Promise.resolve();

  /** In turn, so that two consoles keep each other's lines. */
  async function set(key: string, value: string | undefined, persistent: boolean): Promise<void> {
    const change = saving.then(async () => {
      const previous = framework.properties.get(key);
      framework.setProperty(key, value);
      try {
        if (persistent) await save(join(framework.paths.etc, 'system.properties'), key, value);
      } catch (error) {
        framework.setProperty(key, previous);
        throw error;
      }
    });
    saving = change.catch(() => undefined);
    await change;
  }

  async function dump(): Promise<string> {
    const path = join(framework.paths.data, `dump-properties-${Date.now()}.properties`);
    const file = PropertiesFile.parse('', path);
    for (const [key, value] of sorted()) file.set(key, value);
    await writeAtomically(path, file.toBytes(), { mode: 0o600 });
    return path;
  }

  const property = defineCommand({
    scope: 'system',
    name: 'property',
    description: 'Lists, shows or sets system properties',
    role: 'admin',
    readOnly: true,
    listing: true,
    arguments: {
      key: {
        description: 'The property',
        complete: () => [...framework.properties.keys()],
        secret: ({ args }: Typed) => String(args.key).includes('='),
      },
      value: {
        description: 'Its new value',
        readOnly: false,
        secret: ({ args }: Typed) => looksSecret(String(args.key)) || holdsSecret(String(args.value)),
      },
    },
    options: {
      persistent: { flags: ['-p', '--persistent'], type: 'boolean', description: 'Also edit etc/system.properties' },
      dump: {
        flags: ['-f', '--file-dump'],
        type: 'boolean',
        readOnly: false,
        description: 'Write them all to a file in data/',
      },
      unset: { flags: ['-u', '--unset'], type: 'boolean', readOnly: false, description: 'Remove the property' },
    },
    async run({ args: { key, value }, options }) {
      if (options.unset && (key === undefined || value !== undefined)) {
        throw new CruetError('INVALID_OPTIONS', '-u takes a key and no value.');
      }
      if (options.dump) {
        if (key !== undefined) throw new CruetError('INVALID_OPTIONS', '-f writes every property. Leave out the key.');
        const path = await dump();
        return report([`The properties are in ${path}`], { path });
      }
      if (key === undefined) {
        const lines = sorted().map((entry) => entry.join('='));
        return report(lines, Object.fromEntries(sorted()));
      }
      if (key === '' || key.includes('=')) {
        throw new CruetError('INVALID_KEY', 'Give the key and the value as two words: system:property KEY VALUE');
      }
      if (value !== undefined || options.unset) return set(key, value, options.persistent);
      const current = framework.properties.get(key);
      if (current === undefined) throw new CruetError('NO_SUCH_PROPERTY', `The system property ${key} is not set.`);
      return report([current], current);
    },
  });

  const name = defineCommand({
    scope: 'system',
    name: 'name',
    description: 'Shows or changes the name of this instance',
    details: 'Changing it needs the admin role. It is kept in etc/system.properties.',
    role: 'viewer',
    arguments: { name: { readOnly: false, description: 'The new name' } },
    async run({ args, requireRole }) {
      if (args.name === undefined) return instanceName(framework);
      await requireRole('admin', 'Renaming the instance');
      if (!/^\w[\w.-]{0,63}$/.test(args.name)) {
        throw new CruetError('INVALID_NAME', 'A name is up to 64 letters, digits, dots, dashes and underscores.');
      }
      await set(NAME_KEY, args.name, true);
    },
  });

  return [property, name];
}

async function save(path: string, key: string, value: string | undefined): Promise<void> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return '';
    throw error;
  });
  const file = PropertiesFile.parse(bytes, path);
  if (value === undefined) file.delete(key);
  // The next start substitutes the file, and must arrive at the value that is live now.
  else file.set(key, value.replace(/\\|(?<=\$)\{/g, '\\$&'));
  await writeAtomically(path, file.toBytes());
}
