import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ERROR_CODES } from '../../core/error-codes.ts';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { HOME } from '../support/programs.ts';

const GENERATED = 'Generated from the declarations by `npm test -- test/docs -u`.';
const LISTING_OPTIONS = ['json', 'noFormat'];

const DECLARATIONS = speaker(
  'declarations',
  `{
    const admin = context.get(ConfigAdmin);
    return JSON.stringify(admin.declaredPids().sort().map((pid) => [pid, admin.settingsOf(pid)]));
  }`,
  { top: "import { ConfigAdmin } from 'cruet/config';" },
);

const cell = (text) => String(text).replaceAll('|', '\\|').replaceAll('\n', ' ');
const row = (cells) => `| ${cells.map(cell).join(' | ')} |`;
const table = (titles, rows) => [row(titles), `|${'---|'.repeat(titles.length)}`, ...rows.map(row)].join('\n');

function syntaxOf({ command, arguments: args, options, listing }) {
  const placeholderOf = ({ type, choices, name }) =>
    type === 'boolean' ? '' : ` ${choices?.join('|') ?? name.toUpperCase()}`;
  const flags = options
    .filter(({ name }) => !(listing && LISTING_OPTIONS.includes(name)))
    .map((option) => `[${option.flags.join('|')}${placeholderOf(option)}]`);
  const words = args.map(({ name, required, many }) => (required ? '%' : '[%]').replace('%', name + (many ? '…' : '')));
  return [command, ...flags, ...(listing ? ['[--json]'] : []), ...words].join(' ');
}

function commandsPage(commands) {
  const sections = [...new Set(commands.map(({ scope }) => scope))].map((scope) => {
    const rows = commands
      .filter((each) => each.scope === scope)
      .map((each) => [`\`${syntaxOf(each)}\``, each.role, each.description]);
    return `## ${scope}\n\n${table(['Command', 'Least role', 'What it does'], rows)}`;
  });
  const intro = `\`COMMAND --help\` describes each argument and option. A command with \`--json\` also takes \`--no-format\`.\n${GENERATED}`;
  return `${['# Commands', intro, ...sections].join('\n\n')}\n`;
}

function settingsPage(pids) {
  const typeOf = ({ type, choices, min, max, secret }) =>
    [
      choices?.join(', ') ?? type,
      min !== undefined && `from ${min}`,
      max !== undefined && `to ${max}`,
      secret && '(secret)',
    ]
      .filter(Boolean)
      .join(' ');
  const sections = pids.map(([pid, settings]) => {
    const rows = Object.entries(settings)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([key, setting]) => [
        `\`${key}\``,
        typeOf(setting),
        String(setting.default ?? '') && `\`${setting.default}\``,
        setting.description,
      ]);
    return `## etc/${pid}.cfg\n\n${table(['Key', 'Type', 'Default', 'Meaning'], rows)}`;
  });
  return `${['# Settings', `The kernel's own are described in \`etc/system.properties\`.\n${GENERATED}`, ...sections].join('\n\n')}\n`;
}

function errorsPage() {
  const sections = Object.entries(ERROR_CODES).map(([area, codes]) => {
    const rows = Object.entries(codes).map(([code, meaning]) => [`\`${code}\``, meaning]);
    return `## ${area}\n\n${table(['Code', 'Meaning'], rows)}`;
  });
  const intro = `A \`CruetError\` has one of these in its \`code\`. Test that, since its message may change.\n${GENERATED}`;
  return `${['# Errors', intro, ...sections].join('\n\n')}\n`;
}

describe('the references', () => {
  it('list the codes of errors', async () => {
    await expect(errorsPage()).toMatchFileSnapshot(join(HOME, 'docs/reference/errors.md'));
  });

  it('say what the commands and settings of every standard feature declare', async () => {
    const container = await startContainer({ files: { 'deploy/declarations.ts': DECLARATIONS } });
    const features = (await container.json('feature:list')).map(({ name }) => name);
    await container.exec(`feature:install ${features.join(' ')}`);
    const commands = (await container.json('help')).filter(({ scope }) => scope !== 'declarations');
    await expect(commandsPage(commands)).toMatchFileSnapshot(join(HOME, 'docs/reference/commands.md'));
    const pids = JSON.parse(await container.exec('declarations:say'));
    await expect(settingsPage(pids)).toMatchFileSnapshot(join(HOME, 'docs/reference/settings.md'));
  });
});
