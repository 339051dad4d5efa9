import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { folderBundle, speaker, waitForState } from '../support/bundles.ts';
import { sharedContainer } from '../support/shared-container.ts';

/** In each, `work` begins on line 4, `new Error` is on line 6 at column 17, and the loop is on line 7. */
const body = `function work(spin) {
  const until = Date.now() + spin;
  const error = new Error('here');
  while (Date.now() < until) for (let n = 0; n < 1e5; n++) Math.sqrt(n);
  return error.stack;
}`;
const FILES = {
  'common.cjs': `// One\n\nexports.work = work;\n${body}`,
  'module.mjs': `import { sep } from 'node:path';\nimport './common.cjs';\nexport { work, sep };\n${body}`,
  'typed.ts': `interface Gone {}\nenum Grown { A, B, C }\nexport { work, Grown };\n${body.replace('spin)', 'spin: number): string | undefined')}`,
  'node_modules/library/index.js': `\n\nexports.work = work;\n${body}`,
};
const NAMES = Object.keys(FILES);

function bundle(name, isolation) {
  const top = NAMES.map((file, at) => `import { work as work${at} } from './${file}';`).join(' ');
  const source = speaker(
    name,
    `[${NAMES.map((_, at) => `work${at}`)}].map((work) => work(100).split('\\n')[1]).join('\\n')`,
    { top },
  );
  return {
    ...folderBundle(name, source, { isolation }, { dependencies: { library: '*' } }),
    ...Object.fromEntries(NAMES.map((file) => [`deploy/${name}/${file}`, FILES[file]])),
    [`deploy/${name}/node_modules/library/package.json`]: {},
  };
}

const container = await sharedContainer({
  nodeArgs: ['--inspect=127.0.0.1:0'],
  files: { ...bundle('main', 'none'), ...bundle('threaded', 'worker') },
});

/** A client of the real inspector. `original` maps a place in a script to the user's file, as a debugger does. */
async function inspect() {
  const socket = new WebSocket(/ws:\/\/127\S+/.exec(container.output)[0]);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  const scripts = new Map();
  socket.on('message', (text) => {
    const { id, method, params, result, error } = JSON.parse(text);
    if (method === 'Debugger.scriptParsed') scripts.set(params.scriptId, params);
    socket.emit(method ?? `reply ${id}`, params ?? result, error);
  });
  let last = 0;
  const call = async (method, params = {}) => {
    socket.send(JSON.stringify({ id: ++last, method, params }));
    const [result, error] = await once(socket, `reply ${last}`);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  };
  await call('Debugger.enable');
  const original = ({ scriptId, lineNumber, columnNumber }) => {
    const { url = '', sourceMapURL } = scripts.get(scriptId) ?? {};
    const own = url.startsWith('/') ? pathToFileURL(url).href : url;
    if (!own.startsWith('file:')) return undefined;
    if (!sourceMapURL) return `${fileURLToPath(own)}:${lineNumber + 1}`;
    const at = new URL(sourceMapURL, own);
    const text = at.protocol === 'data:' ? Buffer.from(at.href.split(',')[1], 'base64') : readFileSync(at);
    const { originalSource, originalLine } = new SourceMap(JSON.parse(text)).findEntry(lineNumber, columnNumber);
    return originalSource && `${fileURLToPath(new URL(originalSource, own))}:${originalLine + 1}`;
  };
  return { socket, call, scripts, original };
}

describe("the user's own file and line", () => {
  test.each(['main', 'threaded'])('are in the stack traces of the bundle %s', async (name) => {
    await waitForState(container, name, 'Active');
    const frames = (await container.exec(`${name}:say`)).trim().split('\n');
    expect(frames).toEqual(
      NAMES.map((file) => expect.stringContaining(`${container.path(`deploy/${name}/${file}`)}:6:17)`)),
    );
  });

  test.each([
    ['an error at the top of TypeScript', 'part.ts', "enum A { B }\ntype C = 1;\nthrow new Error('no');"],
    ['an error after an await', 'part.mjs', "import 'node:fs';\nawait 0;\nthrow new Error('no');"],
    ['an error in CommonJS', 'part.cjs', "\n\nthrow new Error('no');"],
    ['a syntax error in TypeScript', 'part.ts', 'type A = 1;\n\nconst = 1;'],
    ['a syntax error in an ES module', 'part.mjs', 'export {};\n\nconst = 1;'],
    ['a syntax error in CommonJS', 'part.cjs', '\n\nconst = 1;'],
    ['a missing file', 'part.mjs', "\n\nimport './absent.mjs';"],
    ['a missing export', 'part.mjs', "\n\nimport { absent } from 'node:path'; absent();"],
  ])('are in bundle:diag for %s', async (what, file, text) => {
    const name = what.replaceAll(' ', '-').toLowerCase();
    container.write({
      [`deploy/${name}/${file}`]: text,
      ...folderBundle(name, speaker(name, '1', { top: `import './${file}';` })),
    });
    await waitForState(container, name, 'Failure');
    expect(await container.exec(`bundle:diag ${name}`)).toContain(`deploy/${name}/${file}:3`);
  });

  test.each(NAMES)('take a breakpoint in %s', async (file) => {
    const { socket, call, scripts, original } = await inspect();
    const wanted = `${container.path(`deploy/main/${file}`)}:6`;
    const places = [];
    for (const { scriptId, url } of scripts.values()) {
      const start = { scriptId, lineNumber: 0, columnNumber: 0 };
      if (url.endsWith(file)) places.push(...(await call('Debugger.getPossibleBreakpoints', { start })).locations);
    }
    const location = places.find((place) => original(place) === wanted);
    expect(location, `a script that shows ${wanted}`).toBeDefined();
    await call('Debugger.setBreakpoint', { location });
    const answer = container.ssh('main:say');
    const [{ callFrames }] = await once(socket, 'Debugger.paused');
    expect([callFrames[0].functionName, original(callFrames[0].location)]).toEqual(['work', wanted]);
    const { result } = await call('Debugger.evaluateOnCallFrame', {
      callFrameId: callFrames[0].callFrameId,
      expression: 'spin',
    });
    expect(result.value).toBe(100);
    await call('Debugger.disable');
    await answer;
  });

  test('are in a CPU profile', async () => {
    const { call, original } = await inspect();
    await call('Profiler.enable');
    await call('Profiler.start');
    for (let calls = 0; calls < 3; calls++) await container.exec('main:say');
    const { profile } = await call('Profiler.stop');
    const places = profile.nodes
      .filter(({ callFrame }) => callFrame.functionName === 'work')
      .map(({ callFrame }) => original(callFrame))
      .filter((place) => !place.includes('shell.cjs'));
    expect(new Set(places)).toEqual(new Set(NAMES.map((file) => `${container.path(`deploy/main/${file}`)}:4`)));
  });
});
