import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { expect, it } from 'vitest';
import { HOME, temporaryFolder } from '../support/programs.ts';

const { exports } = JSON.parse(readFileSync(join(HOME, 'package.json'), 'utf8'));
const apis = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([path, { types }]) => ({ name: `cruet${path.slice(1)}`, entry: join(HOME, types) }));

function configFor(entry, folder) {
  const silent = { default: { logLevel: 'none' } };
  // Each API is its own entry, so another's names must stay imports rather than be copied in.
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

let compilerState: unknown;

// What is exported is kept for ever. After adding to it on purpose, run `npm test -- test/promises -u`.
it.each(apis)('$name is as its checked-in report says', { timeout: 300_000 }, async ({ name, entry }) => {
  const folder = temporaryFolder();
  const config = configFor(entry, folder);
  compilerState ??= CompilerState.create(config, { additionalEntryPoints: apis.map((api) => api.entry) });
  Extractor.invoke(config, { localBuild: true, compilerState, messageCallback: (message) => (message.handled = true) });
  const [, declarations] = /```ts\n(.*)```/s.exec(readFileSync(join(folder, 'report.api.md'), 'utf8'));
  const report = declarations.replace(/^ *\/\/.*\n/gm, '').trim();
  await expect(`${report}\n`).toMatchFileSnapshot(join(HOME, 'api', `${name.replace('/', '-')}.txt`));
});
