import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { beforeAll, expect, it } from 'vitest';
import { HOME } from '../support/programs.ts';

const { exports } = JSON.parse(readFileSync(join(HOME, 'package.json'), 'utf8'));
const apis = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([path, { types }]) => ({ name: `cruet${path.slice(1)}`, entry: join(HOME, types) }));

function configFor(entry, folder) {
  const silent = { default: { logLevel: 'none' } };
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    types: ['node'],
  };
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(HOME, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: HOME,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: apis.map((api) => api.entry) }, skipLibCheck: true },
      apiReport: {
        enabled: true,
        reportFileName: 'report',
        reportFolder: folder,
        reportTempFolder: join(folder, 'temp'),
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: silent, extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
}

/** The declarations of each API, with those of the types that it names and does not export. */
const declared = new Map();

beforeAll(() => {
  const folder = mkdtempSync(join(tmpdir(), 'cruet-api-'));
  let compilerState: unknown;
  for (const { name, entry } of apis) {
    const config = configFor(entry, folder);
    compilerState ??= CompilerState.create(config, { additionalEntryPoints: apis.map((api) => api.entry) });
    Extractor.invoke(config, {
      localBuild: true,
      compilerState,
      messageCallback: (message) => (message.handled = true),
    });
    const [, text] = /```ts\n(.*)```/s.exec(readFileSync(join(folder, 'report.api.md'), 'utf8'));
    declared.set(
      name,
      text
        .replace(/^ *\/\/.*\n/gm, '')
        .trim()
        .split('\n\n'),
    );
  }
  return () => rmSync(folder, { recursive: true });
}, 300_000);

/** The extractor copies in what another API exports, and adds `_2` to a name that is taken. */
const isExportedElsewhere = (declaration) =>
  [...declared.values()].some((list) => list.includes(`export ${declaration.replaceAll(/_2\b/g, '')}`));

// What is exported is kept for ever. After adding to it on purpose, run `npm test -- test/promises -u`.
it.each(apis)('$name is as its checked-in report says', async ({ name }) => {
  const report = declared.get(name).filter((declaration) => !isExportedElsewhere(declaration));
  await expect(`${report.join('\n\n')}\n`).toMatchFileSnapshot(join(HOME, 'api', `${name.replace('/', '-')}.txt`));
});
