// Runs small programs under plain Node and in bundles, and holds the bundles to Node's answers.
import { chmodSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HOME, run, temporaryFolder, writeFiles } from '../../support/programs.ts';
import { afterFile } from '../../support/shared-container.ts';

class Link {
  constructor(readonly target) {}
}

/** In place of a file's content, a symbolic link. */
export const link = (target) => new Link(target);

/** Asks each case in turn. The folder differs from place to place, so the answers call it ROOT. */
const ASK = `const describe = (error) => ({ threw: error?.name, code: error?.code });
const tried = (action) => {
  try {
    const result = action();
    return result instanceof Promise ? result.catch(describe) : result;
  } catch (error) {
    return describe(error);
  }
};
const ask = async (file) => (file.endsWith('.cjs') ? require(file) : await import(file)).answer(tried);
const plain = (_key, value) => (value === undefined ? '(undefined)' : typeof value === 'function' ? '(function)' : value);
module.exports = async (mains) => {
  const answers = {};
  for (const [name, file] of Object.entries(mains)) {
    let timer;
    const late = new Promise((_, reject) => (timer = setTimeout(reject, 20_000, new Error('No answer'))));
    answers[name] = await Promise.race([ask(file), late]).then(
      (answer) => ({ answer: JSON.parse(JSON.stringify(answer, plain).replaceAll(__dirname, 'ROOT')) }),
      (error) => ({ failure: String(error?.stack ?? error) }),
    ).catch((error) => ({ failure: String(error) }));
    clearTimeout(timer);
  }
  return JSON.stringify(answers);
};`;

function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (name.endsWith('/')) mkdirSync(path);
    else if (content instanceof Link) symlinkSync(content.target, path);
    else writeFiles(folder, { [name]: content });
    if (name.includes('bin/')) chmodSync(path, 0o755);
  }
}

/** One package that holds all the cases, and the main file of each. */
function layOut({ cases, files: shared = {} }) {
  const files = { 'ask.cjs': ASK, ...shared };
  const mains = {};
  for (const [at, [name, own]] of Object.entries(cases).entries()) {
    for (const [file, content] of Object.entries(own)) {
      const path = /^(\/|node_modules\/)/.test(file) ? posix.join('.', file) : `case${at}/${file}`;
      if (path in files) throw new Error(`Two cases write ${path}`);
      files[path] = content;
      if (/^main\.\w+$/.test(file)) mains[name] = `./${path}`;
    }
  }
  const packages = Object.keys(files).flatMap((path) => /^node_modules\/((@[^/]+\/)?[^./][^/]*)/.exec(path)?.[1] ?? []);
  for (const name of packages) {
    if (!files[`node_modules/${name}`]) files[`node_modules/${name}/package.json`] ??= { name, version: '1.0.0' };
  }
  const dependencies = Object.fromEntries(packages.map((name) => [name, '*']));
  files['package.json'] = {
    name: 'cases',
    version: '1.0.0',
    main: 'bundle.cjs',
    dependencies,
    ...files['package.json'],
  };
  return { files, mains };
}

async function must(cwd, ...args) {
  const { status, stdout, stderr } = await run(process.execPath, args, { cwd });
  if (status !== 0) throw new Error(`node ${args[0]} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** TypeScript is first compiled by tsc, in place. */
async function askNode(folder, { files, mains }) {
  write(folder, files);
  if (files['tsconfig.json']) await must(folder, join(HOME, 'node_modules/typescript/bin/tsc'), '--noCheck');
  const compiled = JSON.stringify(mains).replace(/\.([cm]?)tsx?"/g, '.$1js"');
  write(folder, { 'node.cjs': `require('./ask.cjs')(${compiled}).then((text) => console.log(text));` });
  return JSON.parse(await must(folder, 'node.cjs'));
}

let bundles = 0;

/** Gives the answers of a bundle's first revision, or with `updated`, of its second too. */
async function askBundle(container, folder, { files, mains }, { isolation, updated = false }) {
  const name = `cases${++bundles}`;
  const entry = (revision) => `const { Command } = require('cruet/shell');
    const run = () => require('./ask.cjs')(${JSON.stringify(mains)});
    exports.start = (context) => void context.provide(Command, { scope: '${name}', name: 'ask', description: '${revision}', run });`;
  const manifest = { ...files['package.json'], cruet: { symbolicName: name, isolation } };
  write(folder, { ...files, 'package.json': manifest, 'bundle.cjs': entry('First') });
  try {
    const answers = [await container.exec(`bundle:install -s ${folder} > /dev/null && ${name}:ask`)];
    if (updated) {
      write(folder, { 'bundle.cjs': entry('Second') });
      await container.exec(`bundle:update ${name}`);
      // A revision has its own copy of everything.
      rmSync(dirname(folder), { recursive: true });
      answers.push(await container.exec(`${name}:ask`));
    }
    return answers.map((text) => JSON.parse(text));
  } finally {
    await container.ssh(`bundle:uninstall ${name}`);
  }
}

/**
 * A test for each of `cases`: a name, and its files. Its `main.*` exports `answer(tried)`, where `tried(action)` gives
 * the result, or the name and code of the error. A case has a folder of its own, but a path that begins with `/` or
 * `node_modules/` is the package's, as are those of `files`. Only Node's side gets `filesForNode`.
 */
export function describeLikeNode(title, container, { filesForNode = {}, skip = false, ...table }) {
  describe.skipIf(skip)(title, () => {
    const cleanup = afterFile();
    const answers = {};
    beforeAll(async () => {
      const program = layOut({ ...table, files: { ...table.files, ...(await table.prepare?.(cleanup)) } });
      const folder = () => join(temporaryFolder(cleanup), 'cases');
      const ask = (options) => askBundle(container, folder(), program, options);
      answers.node = await askNode(folder(), { ...program, files: { ...program.files, ...filesForNode } });
      [answers.main, answers.updated] = await ask({ isolation: 'none', updated: true });
      [answers.worker] = await ask({ isolation: 'worker' });
    }, 180_000);

    test.each(Object.keys(table.cases))('%s', (name) => {
      const expected = answers.node[name];
      expect(expected, 'the case must run under Node').toEqual({ answer: expect.anything() });
      for (const place of ['main', 'updated', 'worker']) expect.soft(answers[place][name], place).toEqual(expected);
    });
  });
}
