// Builds the kernel and the public APIs into dist/, and each standard bundle into system/.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { create as createTarball } from 'tar';
import { licenceTexts, noteLibraries } from './licences.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const { version, dependencies, exports } = readJson('package.json');
const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.20',
  logLevel: 'warning',
  plugins: [noteLibraries],
};

function buildKernel() {
  const apis = Object.entries(readJson('tsconfig.json').compilerOptions.paths).map(([name, [source]]) => [
    name.split('/')[1] ?? 'index',
    source,
  ]);
  const { components, ...shared } = Object.fromEntries(apis);
  return Promise.all([buildComponents(components), buildShared(shared), buildLauncher(shared)]);
}

/** Each run of a bundle that uses it loads this file anew, so it shares no chunk with the kernel. */
function buildComponents(source) {
  return build({
    ...common,
    entryPoints: [source],
    outfile: 'dist/components.js',
    format: 'esm',
    external: ['cruet', 'cruet/*', ...Object.keys(dependencies)],
  });
}

function buildShared(apis) {
  return build({
    ...common,
    entryPoints: { ...apis, cli: 'cli/main.ts', worker: 'core/worker/guest.ts' },
    outdir: 'dist',
    format: 'esm',
    splitting: true,
    external: Object.keys(dependencies),
    // For the CommonJS libraries that are compiled in.
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
}

/** The container as one script with the APIs in it, and the small file that runs it from V8's code cache. */
function buildLauncher({ testing, ...apis }) {
  const lines = Object.entries(apis).map(
    ([name, source], at) =>
      `import * as api${at} from '${source}'; apis.set('cruet${name === 'index' ? '' : `/${name}`}', api${at});`,
  );
  const contents = ["import { apis } from './core/loader/apis.ts'; export * from './cli/container.ts';", ...lines].join(
    '\n',
  );
  const script = {
    ...common,
    format: 'cjs',
    external: Object.keys(dependencies),
    define: { 'import.meta.url': 'ownUrl' },
    banner: { js: "'use strict'; const ownUrl = require('node:url').pathToFileURL(__filename).href;" },
  };
  return Promise.all([
    build({ ...script, entryPoints: ['cli/boot.ts'], outfile: 'dist/boot.cjs' }),
    build({
      ...script,
      stdin: { contents, resolveDir: root },
      outfile: 'dist/container.cjs',
      supported: { 'dynamic-import': false },
    }),
  ]);
}

/** The result is an ordinary bundle with `"compiled": true`, so a first start needs no compiler. */
async function buildBundle(name) {
  const { main, type, ...manifest } = readJson(`bundles/${name}/package.json`);
  const stage = mkdtempSync(join(tmpdir(), 'cruet-build-'));
  try {
    await build({
      ...common,
      entryPoints: [`bundles/${name}/${main}`],
      outfile: join(stage, 'package', `${name}.cjs`),
      format: 'cjs',
      supported: { 'dynamic-import': false },
      banner: { js: "'use strict';" },
      loader: { '.proto': 'text' },
      external: ['cruet', 'cruet/*', ...(manifest.cruet.external ?? [])],
    });
    await buildPage(`bundles/${name}/page`, join(stage, 'package', 'page'));
    const packed = { ...manifest, version, main: `${name}.cjs`, cruet: { ...manifest.cruet, compiled: true } };
    writeFileSync(join(stage, 'package', 'package.json'), JSON.stringify(packed, null, 2));
    const file = join(root, 'system', 'cruet', name, version, `${name}-${version}.tgz`);
    mkdirSync(dirname(file), { recursive: true });
    // Equal sources give equal bytes, so a rebuild updates only the bundles that changed.
    await createTarball({ file, cwd: stage, gzip: true, portable: true, mtime: new Date('2000-01-01') }, ['package']);
  } finally {
    rmSync(stage, { recursive: true });
  }
}

/** What a bundle serves to browsers, if anything. */
async function buildPage(folder, outdir) {
  if (!existsSync(join(root, folder))) return;
  await build({
    ...common,
    entryPoints: ['main.tsx', 'main.css', 'icon.svg'].map((file) => `${folder}/${file}`),
    outdir,
    platform: 'browser',
    target: ['chrome123', 'firefox120', 'safari17.5'],
    format: 'esm',
    splitting: true,
    minify: true,
    loader: { '.svg': 'copy' },
  });
}

/**
 * The package that a new bundle links to as `cruet`. Given a link to the home itself, npm would run the `prepare`
 * script and change the mode of bin/cruet.js, and an installed home allows neither.
 */
function buildLink() {
  const folder = join(root, 'dist', 'link');
  mkdirSync(folder, { recursive: true });
  const forward = (path) => `export * from '${path.replace('./dist/', '../').replace(/\.d\.ts$/, '.js')}';\n`;
  const apis = Object.entries(exports).filter(([, target]) => target.types);
  const links = apis.map(([name, target]) => {
    const stem = basename(target.default, '.js');
    writeFileSync(join(folder, `${stem}.js`), forward(target.default));
    writeFileSync(join(folder, `${stem}.d.ts`), forward(target.types));
    return [name, `./${stem}.js`];
  });
  const manifest = { name: 'cruet', version, type: 'module', exports: Object.fromEntries(links) };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
}

/** A checkout is its own base, so its etc/ may hold keys and the user's own files too. */
function isDefault(path) {
  const settings =
    /^etc\/((org\.apache|org\.ops4j|cruet)\..*\.cfg|jmx\.acl\.cfg|system\.properties|shell\.init\.script)$/;
  return settings.test(path);
}

/** Only git knows what the defaults said before the checkout was run. Without git, they are taken as they are. */
function buildDefaults() {
  const git = (args, input) => spawnSync('git', args, { cwd: root, input, encoding: 'utf8' });
  const listed = existsSync(join(root, '.git')) ? git(['ls-files', '-z', 'etc']) : undefined;
  if (listed?.status !== 0) {
    const paths = readdirSync(join(root, 'etc')).map((name) => `etc/${name}`);
    for (const path of paths.filter(isDefault)) cpSync(join(root, path), join(dist, 'defaults', path));
    return;
  }
  const paths = listed.stdout.split('\0').filter(isDefault).join('\0');
  const { status, stderr } = git(['checkout-index', '-z', '--stdin', '--prefix=dist/defaults/'], paths);
  if (status !== 0) throw new Error(`Cannot copy the default files out of git: ${stderr}`);
}

function buildTypes() {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin', 'tsc'), '-p', 'tsconfig.types.json'], {
    cwd: root,
    stdio: 'inherit',
  });
}

const dist = join(root, 'dist');
for (const name of existsSync(dist) ? readdirSync(dist) : []) {
  if (name !== 'types' || process.argv.includes('--types')) rmSync(join(dist, name), { recursive: true });
}
rmSync(join(root, 'system', 'cruet'), { recursive: true, force: true });
const bundles = readdirSync(join(root, 'bundles')).filter((name) =>
  existsSync(join(root, 'bundles', name, 'index.ts')),
);
await Promise.all([buildKernel(), ...bundles.map(buildBundle)]);
buildLink();
writeFileSync(join(dist, 'THIRD-PARTY-LICENSES.txt'), licenceTexts());
buildDefaults();
if (process.argv.includes('--types')) buildTypes();
writeFileSync(join(dist, '.built'), '');
