// Runs a program under plain Node and as a bundle. A program is a package whose main file exports `answer(given)`.
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { isInstalled, MODULES, SUITE } from './installed.js';

export const PROGRAMS = join(SUITE, 'programs');

/** Keeps cloud SDKs from the user's own files and from the metadata service. */
export const OFFLINE = {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
};

/** For `describe.skipIf`. In CI, missing libraries are a failure. */
export function lacksLibraries() {
  if (isInstalled()) return false;
  const cause = 'the libraries of test/libraries are not installed: run node test/libraries/install.js';
  if (process.env.CI) throw new Error(`CI cannot run, since ${cause}`);
  console.warn(`Skipping tests, since ${cause}`);
  return true;
}

export function readJson(...path) {
  return JSON.parse(readFileSync(join(...path), 'utf8'));
}

/** What Node answers for one of the suite's programs. */
export function expectedOf(name) {
  return readJson(PROGRAMS, name, 'expected.json');
}

/** Copies a folder to a temporary one, with the suite's libraries hoisted above it. */
export function stage(source) {
  const root = temporaryFolder();
  symlinkSync(MODULES, join(root, 'node_modules'));
  const folder = join(root, basename(source));
  cpSync(source, folder, { recursive: true });
  return folder;
}

/** Runs a script that must succeed, and gives its output. */
export async function node(args, options = {}) {
  const { status, stdout, stderr } = await run(process.execPath, args, { timeout: 120_000, ...options });
  if (status !== 0) throw new Error(`node ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Replaces each TypeScript file in src/ with what tsc makes of it. */
async function compile(folder) {
  await node([join(MODULES, 'typescript/bin/tsc'), '--project', folder, '--noCheck']);
  for (const file of readdirSync(join(folder, 'src'), { recursive: true })) {
    if (/\.tsx?$/.test(file)) rmSync(join(folder, 'src', file));
  }
}

/** Node's answer. The process must end by itself, which shows that the program closed what it opened. */
export async function answerUnderNode(folder, given = {}) {
  const { main, devDependencies = {} } = readJson(folder, 'package.json');
  const entry = join(folder, main.replace(/\.tsx?$/, '.js'));
  if (/\.tsx?$/.test(main)) await compile(folder);
  // tsc leaves the aliases of `paths` in its output.
  const flags = 'tsconfig-paths' in devDependencies ? ['--require', 'tsconfig-paths/register'] : [];
  const output = join(temporaryFolder(), 'answer.json');
  const args = [...flags, join(SUITE, 'run-program.js'), entry, JSON.stringify(given), output];
  await node(args, { cwd: folder, env: OFFLINE });
  return readJson(output);
}

function usesRequire({ main, type }) {
  return extname(main) === '.js' && type !== 'module';
}

/** An entry in the program's own language, with the command `NAME:answer`. */
function entrySource(manifest, name) {
  const program = `./${basename(manifest.main).replace(/\.tsx?$/, '.js')}`;
  const start = `(context) => void context.provide(Command, {
  scope: '${name}',
  name: 'answer',
  description: 'Runs the program',
  arguments: { given: { description: 'Its argument, as JSON in hex', required: true } },
  async run({ args }) {
    const answer = await program.answer(JSON.parse(Buffer.from(args.given, 'hex').toString()));
    return JSON.stringify({ answer, edits: Object.keys(program).filter((key) => key.startsWith('edit')).length });
  },
});`;
  return usesRequire(manifest)
    ? `const { Command } = require('cruet/shell');\nconst program = require('${program}');\nexports.start = ${start}`
    : `import { Command } from 'cruet/shell';\nimport * as program from '${program}';\nexport const start = ${start}`;
}

/** Makes a bundle of a staged program, by adding an entry beside its main file. */
export class ProgramBundle {
  edits = 0;

  constructor(container, folder, { name = basename(folder), cruet = {} } = {}) {
    this.container = container;
    this.folder = folder;
    this.name = name;
    this.manifest = readJson(folder, 'package.json');
    const main = join(dirname(this.manifest.main), `bundle${extname(this.manifest.main)}`);
    writeFiles(folder, {
      [main]: entrySource(this.manifest, name),
      'package.json': { ...this.manifest, name, main, cruet },
    });
  }

  #exec(line) {
    return this.container.exec(line, { timeout: 120_000 });
  }

  async install(location = this.folder) {
    this.uninstalled = false;
    this.logStart = this.container.log().length;
    onTestFinished(() => this.uninstalled || this.container.ssh(`bundle:uninstall ${this.name}`));
    await this.#exec(`bundle:install -s ${location}`);
    return this;
  }

  async answer(given = {}) {
    const output = await this.#exec(`${this.name}:answer ${Buffer.from(JSON.stringify(given)).toString('hex')}`);
    const { answer, edits } = JSON.parse(output);
    if (edits !== this.edits) throw new Error(`The code that answered has ${edits} of ${this.edits} edits`);
    return answer;
  }

  /** Adds a line to the program's main file, and updates the bundle. */
  async update() {
    const name = `edit${++this.edits}`;
    const line = usesRequire(this.manifest) ? `exports.${name} = true;` : `export const ${name} = true;`;
    appendFileSync(join(this.folder, this.manifest.main), `${line}\n`);
    await this.#exec(`bundle:update ${this.name}`);
  }

  async uninstall() {
    await this.#exec(`bundle:uninstall ${this.name}`);
    this.uninstalled = true;
  }

  /** The container's warnings and errors since the install, such as those of something left open. */
  async complaints() {
    // The log is written in order, so once the mark is there, so is all that came before.
    const mark = `end of ${this.name} at ${performance.now()}`;
    await this.#exec(`log:log "${mark}"`);
    await vi.waitUntil(() => this.container.log().includes(mark), { timeout: 20_000 });
    const lines = this.container.log().slice(this.logStart).split('\n');
    return lines.filter((line) => /\| (WARN|ERROR) +\|/.test(line));
  }

  /** The rows of `bundle:leaks` for this bundle. */
  async leaks() {
    return (await this.container.json('bundle:leaks')).filter(({ name }) => name === this.name);
  }
}
