/** What a file finds around it. A run has its own copies of these, which must behave as Node's do. */
export const SURROUNDINGS = {
  'process and the timers are the same in every file, by every name': {
    'main.mjs': `import imported, { env, nextTick } from 'node:process'; import timers from 'node:timers'; import other from 'seeing'; import console2 from 'node:console';
      export const answer = () => [imported === process, env === process.env, nextTick === process.nextTick, globalThis.process === process, global === globalThis, globalThis.globalThis === globalThis,
        timers.setTimeout === setTimeout, globalThis.setTimeout === setTimeout, console2 === console, other.process === process, other.setTimeout === setTimeout, other.global === globalThis];`,
    'node_modules/seeing/index.js': 'module.exports = { process, setTimeout, global };',
  },
  'a global function is a plain member, which can be stubbed': {
    'main.cjs': `exports.answer = () => {
      const before = Object.getOwnPropertyDescriptor(globalThis, 'setInterval');
      globalThis.setInterval = () => 'stub';
      try { return [typeof before.value, before.writable, setInterval()]; } finally { Object.defineProperty(globalThis, 'setInterval', before); }
    };`,
  },
  'a package finds its own frame by __filename, when another reads the frames': {
    'main.cjs': "exports.answer = () => require('seeking')();",
    'node_modules/seeking/index.js': "module.exports = () => require('./frames.js')().includes(__filename);",
    'node_modules/seeking/frames.js': `module.exports = () => {
      const before = Error.prepareStackTrace;
      Error.prepareStackTrace = (_, frames) => frames.map((frame) => frame.getFileName());
      try { return new Error().stack; } finally { Error.prepareStackTrace = before; }
    };`,
  },
  'the frames of what a hook compiles have the name that it gave': {
    'main.cjs': `exports.answer = () => {
      const before = Error.prepareStackTrace;
      require.extensions['.hooked'] = (module, name) => module._compile('module.exports = new Error().stack', name);
      Error.prepareStackTrace = (_, frames) => frames[0].getFileName();
      try { return require('./a.hooked') === require.resolve('./a.hooked'); } finally { Error.prepareStackTrace = before; delete require.extensions['.hooked']; }
    };`,
    'a.hooked': '',
  },
  "code that is made from a string has the program's globals": {
    'main.cjs': `const vm = require('node:vm');
      exports.answer = () => {
        const seen = '[process === own.process, setTimeout === own.setTimeout, console === own.console]', own = { process, setTimeout, console };
        const made = Function('own', 'return ' + seen);
        return [made(own), String(made), made.name, made instanceof Function, Function.apply(null, ['own', 'return ' + seen])(own), require('./compares.js'),
          vm.runInThisContext('(function (own) { return ' + seen + ' });', 'made.js')(own), vm.compileFunction('return ' + seen, ['own'])(own),
          /made.js:\\d+:\\d+/.exec(vm.runInThisContext('(process, new Error().stack)', 'made.js'))[0]];
      };`,
    'compares.js': "module.exports = new Function('').constructor === Function;",
  },
  'process looks like itself': {
    'main.cjs': `exports.answer = () => [Object.prototype.toString.call(process), process instanceof require('events'), process.constructor.name, process.release.name, process.versions.node, typeof process.hrtime.bigint(), typeof process.memoryUsage.rss(),
      typeof process.cwd(), Array.isArray(process.argv), process.execPath, ['env', 'pid', 'argv', 'stdout'].map((key) => Object.keys(process).includes(key)), Object.hasOwn(process, 'env')];`,
  },
  'listeners on process': {
    'main.cjs': `exports.answer = () => {
      const heard = [], listener = function (value) { heard.push([value, this === process]); };
      const chained = process.on('own', listener).once('own', listener).prependListener('own', () => heard.push('first')) === process;
      const before = [process.listenerCount('own'), process.listeners('own').includes(listener), process.emit('own', 1), process.listenerCount('own')];
      process.off('own', listener).removeAllListeners('own');
      const count = process.listenerCount('exit'), flush = () => {};
      process.on('exit', flush);
      const exit = [process.listenerCount('exit') - count, process.listeners('exit').includes(flush)];
      process.removeListener('exit', flush);
      return [chained, before, process.emit('own', 2), heard, exit, process.listenerCount('exit') - count];
    };`,
  },
  timers: {
    'main.cjs': `const { promisify } = require('node:util'); const promises = require('node:timers/promises');
      exports.answer = async (tried) => {
        const order = [];
        await new Promise((resolve) => setImmediate(() => {
          setTimeout(resolve, 20); setImmediate((a) => order.push(a), 'immediate'); queueMicrotask(() => order.push('microtask')); process.nextTick(() => order.push('tick'));
          clearTimeout(+setTimeout(() => order.push('cleared by number'))); clearInterval(setTimeout(() => order.push('cleared as an interval')));
        }));
        const timer = setTimeout(() => {}, 1e6), shape = [timer.constructor.name, timer.unref() === timer, timer.hasRef(), timer.refresh() === timer];
        timer[Symbol.dispose]();
        let again = 0;
        const self = await new Promise((resolve) => { const own = setTimeout(function () { again++ ? resolve(this === own) : own.refresh(); }); });
        return [order, shape, self, await promisify(setTimeout)(1, 'a'), await promisify(setImmediate)('b'), tried(() => setTimeout('text')), await tried(() => promises.setTimeout(1, 0, { signal: AbortSignal.abort() })), setTimeout.name, await promises.scheduler.wait(1)];
      };`,
  },
  'a global that one file sets is seen by the others': {
    'main.cjs': `exports.answer = async (tried) => {
      globalThis.__one = 1; global.__two = 2; __three = 3; Object.defineProperty(globalThis, '__four', { get: () => 4, configurable: true }); globalThis[Symbol.for('cases.store')] = 5;
      const seen = [require('./a.js')(), (await import('./b.mjs')).default(), '__one' in globalThis, Object.keys(globalThis).filter((key) => key.startsWith('__')).sort()];
      globalThis.__one = 'changed';
      seen.push(require('./a.js')()[0]);
      for (const key of ['__one', '__two', '__three', '__four', Symbol.for('cases.store')]) delete globalThis[key];
      return [seen, typeof __one, tried(() => __one)];
    };`,
    'a.js': "module.exports = () => [__one, __two, globalThis.__three, __four, global[Symbol.for('cases.store')]];",
    'b.mjs': 'export default () => [__one, __two, __three, globalThis.__four];',
  },
  'the other ways to the global object lead to the same one': {
    'main.cjs': `exports.answer = (tried) => {
      globalThis.__own = 1;
      try { return [Function('return this')().__own, (function () { return this; })().__own, tried(() => (0, eval)('__own')), tried(() => new Function('return __own')()), tried(() => require('vm').runInThisContext('__own'))]; } finally { delete globalThis.__own; }
    };`,
  },
  'a global that is replaced is replaced for every file': {
    'main.cjs': `const use = require('./a.js');
      exports.answer = () => {
        const before = { fetch, setTimeout, Date, console };
        Object.assign(globalThis, { fetch: () => 'fetch', setTimeout: () => 'timer', Date: { now: () => 'now' }, console: { log: () => 'log' } });
        try { return use(); } finally { Object.assign(globalThis, before); }
      };`,
    'a.js':
      "module.exports = () => [String(fetch('data:,')), String(setTimeout(() => {})), Date.now(), console.log()];",
  },
  'the global object has what libraries look for': {
    'main.cjs': `exports.answer = () => [Object.prototype.toString.call(globalThis), typeof window, typeof self, globalThis.Object === Object, globalThis.crypto === crypto, typeof crypto.randomUUID(), typeof globalThis.performance.now(),
      globalThis.structuredClone({ a: 1 }), globalThis.atob('YQ=='), ['Array', 'fetch', 'Buffer', 'URL'].map((name) => Object.getOwnPropertyNames(globalThis).includes(name))];`,
  },
  "Node's own values are instances of the program's classes": {
    'main.cjs': `const fs = require('fs'), net = require('net'), http = require('http');
      exports.answer = async () => {
        const error = await fs.promises.readFile('/absent').catch((error) => error), server = http.createServer(), stream = fs.createReadStream(__filename).destroy();
        return [error instanceof Error, fs.readdirSync(__dirname) instanceof Array, fs.promises.stat('/') instanceof Promise, fs.readFileSync(__filename) instanceof Uint8Array, structuredClone({}) instanceof Object, (await new Response('[]').json()).constructor === Array,
          server instanceof net.Server, server instanceof http.Server, server.constructor === http.Server, stream instanceof fs.ReadStream, http.globalAgent instanceof http.Agent, fs.promises === require('fs/promises'), net.Socket.name, net.connect === net.createConnection];
      };`,
  },
  "Node's classes can be extended in both styles": {
    'main.cjs': `const net = require('net'), http = require('http'), { inherits } = require('util');
      class Modern extends net.Socket { own() { return new.target; } }
      function Old() { http.Server.call(this); } inherits(Old, http.Server);
      function Agent() { http.Agent.call(this, { maxSockets: 3 }); } inherits(Agent, http.Agent);
      exports.answer = () => [new Modern().destroy() instanceof Modern, new Modern().destroy().constructor.name, new Old() instanceof net.Server, typeof new Old().timeout, new Agent().maxSockets, http.Server() instanceof http.Server];`,
  },
  'a patch of a built-in module is seen by every file': {
    'main.mjs': `import fs, { existsSync } from 'node:fs'; import http from 'node:http'; import { syncBuiltinESMExports } from 'node:module'; import use from './a.cjs';
      export const answer = () => {
        const before = [fs.existsSync, http.request];
        fs.existsSync = () => 'patched'; http.request = () => 'patched';
        try { const early = existsSync('/'); syncBuiltinESMExports(); return [use(), early, existsSync('/')]; } finally { [fs.existsSync, http.request] = before; syncBuiltinESMExports(); }
      };`,
    'a.cjs': "module.exports = () => [require('fs').existsSync('/'), require('node:http').request()];",
  },
  'a copy of a built-in module, as wrappers make it': {
    'main.cjs': `exports.answer = () => ['fs', 'net', 'http', 'timers', 'child_process', 'worker_threads', 'dgram', 'perf_hooks', 'diagnostics_channel', 'fs/promises'].map((name) => Object.keys({ ...require(name) }).sort().join(' '));`,
  },
  'process.env holds text': {
    'main.cjs': `exports.answer = () => {
      Object.assign(process.env, { CASE_NUMBER: 1, CASE_UNDEFINED: undefined });
      const seen = [process.env.CASE_NUMBER, process.env.CASE_UNDEFINED, 'CASE_NUMBER' in process.env, process.env.hasOwnProperty('PATH'), Object.keys({ ...process.env }).filter((name) => name.startsWith('CASE_')), structuredClone(process.env).CASE_NUMBER];
      delete process.env.CASE_NUMBER; delete process.env.CASE_UNDEFINED;
      return [seen, process.env.CASE_NUMBER];
    };`,
  },
  'process.env can be replaced, and loaded from a file': {
    'main.cjs': `exports.answer = (tried) => {
      const before = process.env;
      process.env = { ...before, CASE_REPLACED: 'yes' };
      const seen = [require('./a.js')];
      process.env = before;
      seen.push(tried(() => process.loadEnvFile(__dirname + '/.env')), process.env.CASE_LOADED);
      delete process.env.CASE_LOADED;
      return seen;
    };`,
    'a.js': 'module.exports = process.env.CASE_REPLACED;',
    '.env': 'CASE_LOADED=yes\n',
  },
  'children inherit process.env, however they are started': {
    'main.cjs': `const child = require('node:child_process'), { once } = require('node:events'), { promisify } = require('node:util'), { Worker } = require('node:worker_threads');
      const ECHO = 'echo $CASE_CHILD', text = async (stream) => String(await stream.toArray());
      exports.answer = async () => {
        process.env.CASE_CHILD = 'inherited';
        const seen = {
          spawn: await text(child.spawn('sh', ['-c', ECHO]).stdout),
          shell: await text(child.spawn(ECHO, { shell: true }).stdout),
          undefinedEnv: await text(child.spawn('sh', ['-c', ECHO], { env: undefined }).stdout),
          given: await text(child.spawn('/bin/sh', ['-c', ECHO], { env: {} }).stdout),
          exec: await new Promise((resolve) => child.exec(ECHO, (_, out) => resolve(out))),
          encoded: await new Promise((resolve) => child.exec(ECHO, null, (_, out) => resolve(out))),
          promised: await promisify(child.exec)(ECHO),
          execFile: await promisify(child.execFile)('sh', ['-c', ECHO]),
          spawnSync: String(child.spawnSync('sh', ['-c', ECHO]).stdout),
          nullArguments: String(child.spawnSync(ECHO, null, { shell: true }).stdout),
          execSync: String(child.execSync(ECHO)),
          execFileSync: child.execFileSync('sh', ['-c', ECHO], { encoding: 'utf8' }),
          fork: await once(child.fork(__dirname + '/forked.js'), 'message'),
          worker: await once(new Worker(__dirname + '/thread.mjs'), 'message'),
        };
        delete process.env.CASE_CHILD;
        return seen;
      };`,
    'forked.js': 'process.send([process.env.CASE_CHILD, process.execArgv]);',
    'thread.mjs': "import { parentPort } from 'node:worker_threads'; parentPort.postMessage(process.env.CASE_CHILD);",
  },
  'a program is looked up on the PATH of process.env, and keeps its right to run': {
    'main.cjs': `exports.answer = (tried) => {
      const { PATH } = process.env;
      process.env.PATH = __dirname + '/bin:' + PATH;
      try { return tried(() => String(require('child_process').execFileSync('own-program'))); } finally { process.env.PATH = PATH; }
    };`,
    'bin/own-program': '#!/bin/sh\necho own',
  },
  'the context of AsyncLocalStorage passes through timers and imports': {
    'main.mjs': `import { storage } from './storage.mjs';
      export const answer = () => storage.run('kept', async () => [await new Promise((resolve) => setTimeout(() => resolve(storage.getStore()))), await import('./a.mjs').then(() => storage.getStore())]).finally(() => storage.disable());`,
    'storage.mjs':
      "import { AsyncLocalStorage } from 'node:async_hooks'; export const storage = new AsyncLocalStorage();",
    'a.mjs': '',
  },
  'console writes through process.stdout, which can be patched': {
    'main.cjs': `exports.answer = () => {
      const written = [], { write } = process.stdout;
      process.stdout.write = (text) => written.push(String(text));
      try { console.log('%s=%d', 'a', 1, { b: 2 }); console.group('group'); console.info('inner'); console.groupEnd(); new console.Console(process.stdout).log('own'); } finally { process.stdout.write = write; }
      return [written, process.stdout instanceof require('stream').Stream, process.stdout.writable, Boolean(process.stdout.isTTY), console._stdout === process.stdout];
    };`,
  },
  'a program hears its own channels and measures': {
    'main.cjs': `const channels = require('node:diagnostics_channel'), http = require('node:http'), { once } = require('node:events');
      exports.answer = async () => {
        const heard = [], listener = (message, name) => heard.push([name, message.request?.url ?? message]), own = channels.channel('cases');
        const server = http.createServer((_, response) => response.end()).listen(0, '127.0.0.1');
        await once(server, 'listening');
        own.subscribe(listener); channels.subscribe('http.server.request.start', listener);
        const traced = channels.tracingChannel('cases'), handlers = { start: listener };
        traced.subscribe(handlers); traced.traceSync(() => {}, { a: 1 }); traced.unsubscribe(handlers);
        channels.channel('cases').publish(1);
        await new Promise((resolve) => http.get({ host: '127.0.0.1', port: server.address().port, path: '/a', agent: false }, (response) => response.resume().on('end', resolve)));
        const left = [own === channels.channel('cases'), own instanceof channels.Channel, channels.hasSubscribers('cases'), channels.unsubscribe('cases', listener), own.hasSubscribers, channels.unsubscribe('http.server.request.start', listener)];
        await new Promise((resolve) => server.close(resolve));
        const mark = await new Promise((resolve) => {
          new PerformanceObserver((list, observer) => resolve([list.getEntries()[0].name, observer instanceof PerformanceObserver, observer.disconnect()])).observe({ entryTypes: ['mark'] });
          performance.mark('cases');
        });
        return [heard, left, mark, PerformanceObserver === require('perf_hooks').PerformanceObserver];
      };`,
  },
  'WebAssembly beside the code': {
    'main.mjs': `import { readFile } from 'node:fs/promises';
      export const answer = async () => (await WebAssembly.instantiate(await readFile(new URL('seven.wasm', import.meta.url)))).instance.exports.f();`,
    'seven.wasm': Buffer.from('0061736d010000000105016000017f03020100070501016600000a0601040041070b', 'hex'),
  },
  "Node's own modules read process.env": {
    'main.cjs': `const os = require('node:os');
      exports.answer = () => {
        const before = { ...process.env }, own = { TMPDIR: '/own/tmp', HOME: '/own/home' };
        Object.assign(process.env, own);
        try { return [os.tmpdir(), os.homedir()]; } finally { for (const name in own) name in before ? (process.env[name] = before[name]) : delete process.env[name]; }
      };`,
  },
  'a global agent that is replaced is used': {
    'main.cjs': `const http = require('node:http');
      exports.answer = () => {
        const before = http.globalAgent;
        http.globalAgent = Object.assign(new http.Agent(), { addRequest() {} });
        try { return http.request({ host: '127.0.0.1', port: 1 }).on('error', () => {}).destroy().agent === http.globalAgent; } finally { http.globalAgent = before; }
      };`,
  },
  'a polyfill of a built-in object is seen by every file': {
    'main.cjs': `exports.answer = () => {
      Reflect.own = Object.own = Symbol.own = JSON.own = 1; process.own = 2; BigInt.prototype.toJSON = function () { return String(this); };
      try { return require('./a.js'); } finally { for (const owner of [Reflect, Object, Symbol, JSON, process]) delete owner.own; delete BigInt.prototype.toJSON; }
    };`,
    'a.js':
      "module.exports = [Reflect.own, globalThis.Reflect.own, Object.own, Symbol.own, JSON.own, require('process').own, JSON.stringify(1n)];",
  },
  'a listener hears a warning': {
    'main.cjs': `exports.answer = async () => { const heard = require('node:events').once(process, 'warning'); process.emitWarning('A case warns', 'CaseWarning'); return (await heard)[0].name; };`,
  },
};
