import { on } from 'node:events';
import { existsSync, readdirSync, watch } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { folderBundle, speaker, waitForAnswer, waitForLog, waitForState } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { converse } from '../support/ssh.ts';

const container = await sharedContainer({ env: { FROM_OUTSIDE: 'outside' } });
let count = 0;

/** Installs a folder bundle whose `say()` gives the value of `answer`. It goes when the test ends. */
async function install(answer, { isolation = 'none', files = {}, ...parts } = {}) {
  const name = `run${++count}`;
  const write = (own) =>
    container.write(Object.fromEntries(Object.entries(own).map(([path, text]) => [`work/${name}/${path}`, text])));
  const packages = Object.keys(files).flatMap((path) => /^node_modules\/([^/]+)/.exec(path)?.[1] ?? []);
  const dependencies = Object.fromEntries(packages.map((each) => [each, '*']));
  write({
    'package.json': { name, version: '1.0.0', dependencies, cruet: { isolation } },
    'index.ts': speaker(name, `JSON.stringify([await (${answer})])`, parts),
    ...Object.fromEntries(packages.map((each) => [`node_modules/${each}/package.json`, {}])),
    ...files,
  });
  onTestFinished(() => container.ssh(`bundle:uninstall ${name}`).then(() => {}));
  await container.exec(`bundle:install -s work/${name}`);
  return {
    name,
    say: async () => JSON.parse(await container.exec(`${name}:say`))[0],
    stop: () => container.exec(`bundle:stop ${name}`),
    update(changes = { 'revision.txt': String(++count) }) {
      write(changes);
      return container.exec(`bundle:update ${name}`);
    },
    log: () =>
      container
        .log()
        .split('\n')
        .filter((line) => new RegExp(`\\b${name}\\b`).test(line)),
    isFreed: () =>
      expect.poll(async () => (await container.json('bundle:leaks')).filter((leak) => leak.name === name)).toEqual([]),
  };
}

describe.each(['none', 'worker'])('with the isolation "%s"', (isolation) => {
  test("process.env is the run's own, and begins as the container's", async () => {
    const dotenv =
      "process.env.DATABASE_URL ??= require('fs').readFileSync(require('path').join(__dirname, '../../.env'), 'utf8');";
    const withEnv = (url) =>
      install('[process.env.DATABASE_URL, process.env.FROM_OUTSIDE]', {
        isolation,
        top: "import 'dotenv';",
        files: { '.env': url, 'node_modules/dotenv/index.js': dotenv },
      });
    const [first, second] = [await withEnv('first'), await withEnv('second')];
    expect([await first.say(), await second.say()]).toEqual([
      ['first', 'outside'],
      ['second', 'outside'],
    ]);
    await first.update({ '.env': 'edited' });
    expect(await first.say()).toEqual(['edited', 'outside']);
    expect(await container.exec(`exec sh -c 'echo "[$DATABASE_URL]"'`)).toBe('[]\n');
  });

  test('beforeExit and exit listeners run once, when the run stops', async () => {
    const file = `flushed-${isolation}`;
    const flusher = `const note = (text) => require('fs').appendFileSync('${container.path(file)}', text + ';');
      process.on('exit', (code) => note('exit ' + code));
      process.once('beforeExit', (code) => note('beforeExit ' + code));
      const removed = () => note('removed');
      process.on('exit', removed).off('exit', removed);`;
    const bundle = await install('1', {
      isolation,
      top: "import 'flusher';",
      files: { 'node_modules/flusher/index.js': flusher },
    });
    expect(existsSync(container.path(file))).toBe(false);
    await bundle.update();
    expect(container.read(file)).toBe('beforeExit 0;exit 0;');
    await bundle.stop();
    expect(container.read(file)).toBe('beforeExit 0;exit 0;'.repeat(2));
    expect(bundle.log().join('\n')).not.toContain('WARN');
  });

  test('an exit listener that throws stops neither the update nor the container', async () => {
    const bundle = await install("'alive'", {
      isolation,
      top: "process.on('exit', () => { throw new Error('cannot flush'); });",
    });
    await bundle.update();
    expect(await bundle.say()).toBe('alive');
    expect(bundle.log().join('\n')).toContain('cannot flush');
  });

  test('what any kind of file leaves open is listed at its own line, and released', async () => {
    const beat = `\nsetInterval(() => process.getBuiltinModule('fs').appendFileSync('${container.path(`beats-${isolation}`)}', '.'), 5);`;
    const kinds = ['common.cjs', 'module.mjs', 'typed.ts', 'node_modules/ticker/index.js'];
    const bundle = await install("new Promise((resolve) => setTimeout(resolve, 50, 'waited'))", {
      isolation,
      before: `for (const file of ${JSON.stringify(kinds)}) await import('./' + file); require(['.', 'server.cjs'].join('/'));`,
      files: {
        ...Object.fromEntries(kinds.map((file) => [file, beat])),
        'server.cjs': "\nrequire('module').createRequire(__filename)('net').createServer().listen(0, '127.0.0.1');",
      },
    });
    await bundle.say();
    if (isolation === 'none') {
      const origins = (await container.json(`bundle:resources ${bundle.name}`)).map(({ origin }) => origin);
      expect(origins).toEqual(
        [...kinds, 'server.cjs'].map((file) => expect.stringContaining(`work/${bundle.name}/${file}:2:`)),
      );
    }
    await bundle.stop();
    const beats = container.read(`beats-${isolation}`);
    await (await install('new Promise((resolve) => setTimeout(resolve, 50))')).say();
    expect(container.read(`beats-${isolation}`)).toBe(beats);
    await bundle.isFreed();
  });

  test('what is closed properly draws no warning, though its close is still under way', async () => {
    const bundle = await install('1', {
      isolation,
      top: "import { once } from 'node:events'; import net from 'node:net'; import fs from 'node:fs'; import { Worker } from 'node:worker_threads';",
      before: `const server = net.createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
        await once(server, 'listening');
        const client = net.connect(server.address().port, '127.0.0.1'), file = fs.createWriteStream(context.dataDir + '/a'), thread = new Worker('setInterval(() => {}, 1e3)', { eval: true });
        await once(client, 'connect');
        context.add(() => { client.end(); server.close(); file.end('last'); thread.terminate(); });`,
    });
    await bundle.update();
    expect(bundle.log().join('\n')).not.toContain('WARN');
  });
});

test('what a run writes into its folder changes neither the source nor another revision', async () => {
  const append = (file) => `(fs.appendFileSync(${file}, '+'), fs.readFileSync(${file}, 'utf8'))`;
  const files = { 'count.txt': 'own', 'node_modules/counter/count.txt': 'package' };
  const answer = `[${append("__dirname + '/count.txt'")}, ${append("require.resolve('counter/count.txt')")}]`;
  const bundle = await install(answer, { top: "import fs from 'node:fs';", files });
  expect(await bundle.say()).toEqual(['own+', 'package+']);
  expect(Object.keys(files).map((file) => container.read(`work/${bundle.name}/${file}`))).toEqual(Object.values(files));
  await bundle.update();
  expect((await bundle.say())[0]).toBe('own+');
});

test('a rollback has the files and packages of its time, though they were edited in place', async () => {
  const words = (word) => ({
    'word.cjs': `module.exports = '${word}';`,
    'node_modules/word/index.js': `module.exports = '${word}';`,
  });
  const bundle = await install("[require('./word.cjs'), require('word')]", { files: words('old') });
  await bundle.update(words('new'));
  expect(await bundle.say()).toEqual(['new', 'new']);
  await container.exec(`bundle:rollback ${bundle.name}`);
  expect(await bundle.say()).toEqual(['old', 'old']);
});

test('a bundle that lies among packages takes its edits, and its threads find the packages beside it', async () => {
  const folder = 'work/node_modules/@acme/among';
  const thread =
    "new Promise((resolve) => new (require('worker_threads').Worker)(__dirname + '/thread.js').on('message', resolve))";
  const word = (text) => ({ [`${folder}/word.js`]: `module.exports = '${text}';` });
  container.write({
    'work/node_modules/beside/package.json': { dependencies: { further: '*' } },
    'work/node_modules/beside/index.js': "module.exports = require('further');",
    'work/node_modules/further/index.js': "module.exports = 'further';",
    [`${folder}/package.json`]: { name: 'among', version: '1.0.0', dependencies: { beside: '*' } },
    [`${folder}/index.ts`]: speaker('among', `[require('./word.js'), require('beside'), await ${thread}].join()`),
    [`${folder}/thread.js`]: "require('worker_threads').parentPort.postMessage(require('beside'));",
    ...word('old'),
  });
  expect(await container.exec(`bundle:install -s ${folder} > /dev/null; among:say`)).toBe('old,further,further\n');
  container.write(word('new'));
  await container.exec('bundle:update among');
  expect(await container.exec('among:say')).toBe('new,further,further\n');
});

test.each([
  ['a bare word', '{\n  "name": "slip",\n  "password": hunter2hunter2,\n  "version": "1.0.0"\n}'],
  ['a missing comma', '{\n  "name": "slip",\n  "password": "hunter2" "version": "1.0.0"\n}'],
])('a package.json with %s is refused by its line, and is not quoted', async (_what, text) => {
  container.write({ 'work/slip/package.json': text });
  const { stdout, stderr } = await container.ssh('bundle:install work/slip');
  expect(stdout + stderr).toContain('package.json: it is not valid JSON near line 3');
  expect(stdout + stderr).not.toContain('hunter');
});

test('killing a child that could not start leaves the container alone', async () => {
  const bundle = await install("require('child_process').spawn('absent-program').on('error', () => {}).kill()");
  expect([await bundle.say(), await bundle.say()]).toEqual([false, false]);
});

describe('what a run hooks into the process', () => {
  test('a property of globalThis reaches no other bundle, and no later revision', async () => {
    const store = `const key = Symbol.for('orm.store');
      module.exports = [globalThis.store, global.other, globalThis[key], globalThis.defined].map((each) => typeof each);
      globalThis.store = global.other = globalThis[key] = () => {};
      Object.defineProperty(globalThis, 'defined', { value: () => {} });`;
    const withStore = () =>
      install('seen', { top: "import seen from 'orm';", files: { 'node_modules/orm/index.js': store } });
    const [first, second] = [await withStore(), await withStore()];
    await first.update();
    expect([await first.say(), await second.say()]).toEqual(Array(2).fill(Array(4).fill('undefined')));
    await first.isFreed();
  });

  test("an undeclared variable of a package is its run's own", async () => {
    const withRuntime = (word) =>
      install('read()', {
        top: "import read from 'sloppy';",
        files: {
          'node_modules/sloppy/index.js': `runtime = '${word}'; module.exports = () => [runtime, globalThis.runtime];`,
        },
      });
    const [first, second] = [await withRuntime('first'), await withRuntime('second')];
    expect([await first.say(), await second.say()]).toEqual([
      ['first', 'first'],
      ['second', 'second'],
    ]);
    await first.stop();
    expect(await second.say()).toEqual(['second', 'second']);
    expect(first.log().join()).not.toContain('WARN');
    await first.isFreed();
  });

  test('a replaced fetch, and a dispatcher for it, stay with their run', async () => {
    const top = `import http from 'node:http'; import { once } from 'node:events';
      const server = http.createServer((_, response) => response.end('real')).listen(0, '127.0.0.1'); await once(server, 'listening');
      const get = () => fetch('http://127.0.0.1:' + server.address().port, { headers: { connection: 'close' } }).then((response) => response.text(), (error) => error.cause.message);`;
    const dispatcher = `for (const version of [1, 2]) Object.defineProperty(globalThis, Symbol.for('undici.globalDispatcher.' + version),
      { value: { dispatch() { throw new Error('own dispatcher'); } }, writable: true });`;
    const dispatching = await install('get()', { top: top + dispatcher });
    const replacing = await install('get()', {
      top: `${top} globalThis.fetch = async () => new Response('replaced');`,
    });
    const other = await install('get()', { top });
    expect([await dispatching.say(), await replacing.say(), await other.say()]).toEqual([
      'own dispatcher',
      'replaced',
      'real',
    ]);
    await dispatching.update();
    expect(await other.say()).toBe('real');
    await dispatching.isFreed();
  });

  test.each([
    ['Module._load', 'const { _load } = Module; Module._load = (...all) => patch(_load.apply(Module, all));'],
    [
      'Module.prototype.require',
      'const original = Module.prototype.require; Module.prototype.require = function (name) { return patch(original.call(this, name)); };',
    ],
    [
      'require.extensions',
      "const js = require.extensions['.js']; require.extensions['.js'] = (module, file) => { js(module, file); module.exports = patch(module.exports); };",
    ],
  ])('a patch of %s stays with its run', async (_what, patching) => {
    const files = { 'word.js': "module.exports = 'word';", 'load.cjs': "module.exports = () => require('./word.js');" };
    const top = "import load from './load.cjs';";
    const hook = `const Module = require('module'), patch = (value) => (typeof value === 'string' ? value + ' patched' : value); ${patching}`;
    const patched = await install('load()', {
      top: `${top} import './hook.cjs';`,
      files: { ...files, 'hook.cjs': hook },
    });
    const other = await install('load()', { top, files });
    expect([await patched.say(), await other.say()]).toEqual(['word patched', 'word']);
    await patched.update();
    expect(await patched.say()).toBe('word patched');
    await patched.isFreed();
  });

  test.each(['http.request', 'fs.readFile', 'dns.lookup', 'crypto.randomUUID', 'console.log', 'process.emitWarning'])(
    'a wrapper around %s stays with its run',
    async (path) => {
      const top = `const owner = require('node:${path.split('.')[0]}'), key = '${path.split('.')[1]}';`;
      const wrap =
        'const inner = owner[key]; owner[key] = Object.assign((...all) => inner(...all), { depth: (inner.depth ?? 0) + 1 });';
      const wrapping = await install('owner[key].depth', { top: top + wrap });
      await wrapping.update();
      expect([await wrapping.say(), await (await install('owner[key].depth ?? 0', { top })).say()]).toEqual([1, 0]);
      await wrapping.isFreed();
    },
  );

  test.each([
    [
      'a PerformanceObserver',
      "new PerformanceObserver(note).observe({ entryTypes: ['mark', 'gc'] })",
      "performance.mark('a')",
    ],
    [
      "perf_hooks' observer",
      "new (require('perf_hooks').PerformanceObserver)(note).observe({ type: 'mark' })",
      "performance.mark('a')",
    ],
    [
      'a subscriber',
      "require('diagnostics_channel').subscribe('net.client.socket', note)",
      "require('net').connect(server.address().port, '127.0.0.1').destroy()",
    ],
    [
      "a channel's subscriber",
      "require('diagnostics_channel').channel('net.client.socket').subscribe(note)",
      "require('net').connect(server.address().port, '127.0.0.1').destroy()",
    ],
    [
      'a subscriber to a trace',
      "require('diagnostics_channel').tracingChannel('own').subscribe({ start: note })",
      "require('diagnostics_channel').tracingChannel('own').traceSync(() => {})",
    ],
    [
      'an async hook',
      "require('async_hooks').createHook({ init: (_id, type) => type === 'OWN' && note() }).enable()",
      "new (require('async_hooks').AsyncResource)('OWN')",
    ],
  ])('%s ends with its run', async (_what, hook, cause) => {
    const file = `heard-${++count}`;
    const server =
      "const server = require('net').createServer((socket) => socket.destroy()); await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));";
    const causing = `(${cause}, new Promise((resolve) => setTimeout(resolve, 50)))`;
    const top = `const note = () => require('fs').appendFileSync('${container.path(file)}', '.'); ${hook}; ${server}`;
    const [hooking, other] = [await install(causing, { top }), await install(causing, { top: server })];
    await hooking.say();
    await expect.poll(() => existsSync(container.path(file))).toBe(true);
    await hooking.stop();
    const heard = container.read(file);
    await other.say();
    expect(container.read(file)).toBe(heard);
    await hooking.isFreed();
  });

  test('the compiled ES modules of packages do not keep the run that compiled them', async () => {
    const files = { 'node_modules/modern/index.mjs': 'export default 1;' };
    const bundle = await install('one', { top: "import one from 'modern/index.mjs';", files });
    await bundle.update();
    await bundle.isFreed();
  });

  test("a package's unreferenced BroadcastChannel is not left open", async () => {
    const files = { 'node_modules/channel/index.js': "new BroadcastChannel('own').unref();" };
    const bundle = await install('1', { top: "import 'channel';", files });
    await bundle.stop();
    await container.exec(`log:log "end of ${bundle.name}"`);
    await expect.poll(() => bundle.log().join()).toContain('end of');
    expect(bundle.log().join()).not.toContain('left open');
  });

  test("what node:domain does to events is Node's change, and outlasts the run", async () => {
    const top = "const Emitter = require('events'); const domain = require('domain').create();";
    const bundle = await install('domain.run(() => new Emitter()).domain === domain', { top });
    await bundle.update();
    expect(await bundle.say()).toBe(true);
  });

  test("a subscriber does not hear another bundle's messages", async () => {
    const top = "import channels from 'node:diagnostics_channel'; const heard = [];";
    const listening = await install('heard', {
      top: `${top} channels.subscribe('orders', (message) => heard.push(message));`,
    });
    await (await install("channels.channel('orders').publish('private')", { top })).say();
    expect(await listening.say()).toEqual([]);
  });

  test('a patch of a shared prototype is undone, or else the log names it and bundle:leaks says what holds the code', async () => {
    const bundle = await install('1', {
      top: "Object.defineProperty(Array.prototype, 'lastOfAll', { value() { return this.at(-1); }, configurable: true });",
    });
    await bundle.stop();
    const other = await install('[typeof [].lastOfAll, delete Array.prototype.lastOfAll][0]');
    const leaks = await container.exec('bundle:leaks');
    if ((await other.say()) === 'undefined') return expect(leaks).not.toContain(bundle.name);
    expect(bundle.log().filter((line) => line.includes('lastOfAll'))).toEqual([expect.stringContaining('worker')]);
    expect(leaks).toContain('lastOfAll');
  });
});

describe('what cannot be as under Node is logged once, with the remedy', () => {
  test.each([
    [
      'a hook of the ES module loader',
      "require('module').register('./hooks.mjs')",
      /module\.register has no effect.*Hook require/,
    ],
    ['a time zone', "process.env.TZ = 'Asia/Tokyo'", /process\.env\.TZ.*Set it there/],
    ['a change of folder', 'process.chdir(process.cwd())', /process\.chdir.*__dirname/],
    ['an undeclared variable', "Function('undeclared = 1')()", /globalThis\.undeclared.*"worker"/],
    ['a symbol on the real global', "Function('this[Symbol.for(`own`)] = {}')()", /globalThis\[own\].*"worker"/],
    [
      'a file of its own, asked of the working folder',
      "require('fs').existsSync('index.ts')",
      /looked for index\.ts.*__dirname/,
    ],
    [
      'the same, with a promise',
      "await require('fs/promises').stat(process.cwd() + '/index.ts').catch(() => {})",
      /looked for index\.ts/,
    ],
    ['a package that nothing declares', "require(['un', 'listed'].join(''))", /package unlisted.*"dependencies"/],
  ])('%s', async (_what, top, notice) => {
    container.write({ 'work/node_modules/unlisted/index.js': '' });
    const bundle = await install('1', { top });
    await bundle.update();
    await container.exec(`log:log "the end of ${bundle.name}"`);
    await waitForLog(container, `the end of ${bundle.name}`);
    expect(bundle.log().filter((line) => notice.test(line))).toHaveLength(1);
  });

  test('an import() that no file holds', async () => {
    const before = "await new (async () => {}).constructor('file', 'return import(file)')('node:fs');";
    await expect(install('1', { before })).rejects.toThrow('Write import() in a file');
  });
});

describe("a bundle's output is in the log under its name", () => {
  const printer = `console.log('log %d', 1); console.error('error'); require('console').warn('warn');
    process.stdout.write('in two '); process.stdout.write(Buffer.from('parts\\nand more\\n')); require('process').stderr.write('stderr\\n');`;
  const files = {};
  for (const isolation of ['none', 'worker']) {
    const source =
      "import './printer.cjs'; export const start = () => {}; export const stop = () => void process.stdout.write('no line end');";
    Object.assign(files, folderBundle(`printer-${isolation}`, source, { isolation }), {
      [`deploy/printer-${isolation}/printer.cjs`]: printer,
    });
  }
  const launchers = {
    'cruet server': async (own) => {
      await own.start();
      return () => own.stop();
    },
    'cruet start': async (own) => {
      onTestFinished(() => own.cruet(['stop', '--force', '--timeout', '5']).then(() => {}));
      await own.cruet(['start']);
      return () => own.cruet(['stop']);
    },
    cruet: async (own) => {
      const session = converse(process.execPath, [own.options.cli], { env: own.env });
      await session.says('@root()> ');
      return () => session.process.stdin.end() && session.exited;
    },
  };

  test.each(Object.keys(launchers))('under %s', async (launcher) => {
    const own = await prepareContainer({ files });
    const stop = await launchers[launcher](own);
    for (const isolation of ['none', 'worker']) await waitForState(own, `printer-${isolation}`, 'Active');
    await stop();
    for (const isolation of ['none', 'worker']) {
      const entries = own
        .log()
        .split('\n')
        .map((line) => line.split('|').map((part) => part.trim()));
      const messages = entries.filter(([, , logger]) => logger === `printer-${isolation}`).map((entry) => entry.at(-1));
      expect(messages, isolation).toEqual(
        expect.arrayContaining([
          'log 1',
          'error',
          'warn',
          'stderr',
          'no line end',
          expect.stringMatching(/^in two parts/),
        ]),
      );
      expect(messages.join()).toContain('and more');
    }
  });
});

describe('an edit deploys', () => {
  const FOLDERS = [
    'rates/2026',
    '4913',
    '.well-known',
    'backup~',
    '#notes#',
    'a.tmp',
    'b.swp',
    'c.part',
    '.#lock',
    'with space é',
    'dist',
    'data',
    'build/.cache',
  ];

  test.each(FOLDERS)('in a folder called %s', async (folder) => {
    const name = `edited${++count}`;
    const answer = `require('fs').readFileSync(__dirname + '/${folder}/vat.txt', 'utf8')`;
    const rate = (text) => ({ [`deploy/${name}/${folder}/vat.txt`]: text });
    container.write({ ...rate('19'), ...folderBundle(name, speaker(name, answer)) });
    await waitForAnswer(container, name, '19');
    container.write(rate('20'));
    await waitForAnswer(container, name, '20');
  });

  test.each(['2026', '.env', 'node_modules/rates/vat.txt'])('to a file called %s', async (file) => {
    const name = `edited${++count}`;
    const source = speaker(name, `require('fs').readFileSync(__dirname + '/${file}', 'utf8')`);
    container.write({
      [`deploy/${name}/${file}`]: '19',
      [`deploy/${name}/node_modules/rates/package.json`]: {},
      ...folderBundle(name, source, {}, { dependencies: { rates: '*' } }),
    });
    await waitForAnswer(container, name, '19');
    container.write({ [`deploy/${name}/${file}`]: '20' });
    await waitForAnswer(container, name, '20');
  });

  test('that follows another while that is being compiled, and leaves no other copy', async () => {
    const words = (word, ...files) =>
      Object.fromEntries(files.map((file) => [`deploy/paused/${file}.cjs`, `module.exports = '${word}';`]));
    container.write({
      ...words('old', 'a', 'b'),
      ...folderBundle('paused', speaker('paused', "require('./a.cjs') + require('./b.cjs')")),
    });
    await waitForAnswer(container, 'paused', 'oldold');
    const copies = () => readdirSync(container.path('data/bundles')).filter((name) => name.startsWith('staged-'));
    const store = watch(container.path('data/bundles'));
    container.write(words('new', 'a'));
    // Compiling begins before the folder counts as whole.
    for await (const [, name] of on(store, 'change')) if (name.startsWith('staged-')) break;
    store.close();
    container.write(words('new', 'b'));
    await waitForAnswer(container, 'paused', 'newnew');
    await expect.poll(copies).toEqual([]);
  });

  test('to what a single file imports, however deep, and a wrong one is undone', async () => {
    const top = "import { word } from '../work/words/a.ts';";
    container.write({
      'work/words/a.ts': "import b from './b.cjs'; export const word = 'a' + b;",
      'work/words/b.cjs': "module.exports = 'b' + require('./c.json');",
      'work/words/c.json': '1',
      'deploy/single.ts': speaker('single', 'word', { top }),
    });
    await waitForAnswer(container, 'single', 'ab1');
    container.write({ 'work/words/c.json': '2' });
    await waitForAnswer(container, 'single', 'ab2');
    container.write({ 'work/words/a.ts': "throw new Error('a wrong edit'); export const word = '';" });
    await waitForLog(container, 'a wrong edit');
    await waitForAnswer(container, 'single', 'ab2');
    await container.stop();
    await container.start();
    await waitForAnswer(container, 'single', 'ab2');
    container.write({ 'work/words/a.ts': "export const word = 'mended';" });
    await waitForAnswer(container, 'single', 'mended');
  });

  test('to a file that a single file lacked', async () => {
    container.write({
      'deploy/early.ts': speaker('early', 'word', { top: "import { word } from './parts/late.ts';" }),
    });
    await waitForState(container, 'early', 'Failure');
    container.write({ 'deploy/parts/late.ts': "export const word = 'arrived';" });
    await waitForAnswer(container, 'early', 'arrived');
  });
});
