// Gathers the licences of the libraries that the build compiles in, which must travel with their code.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const folders = new Set();

/** An esbuild plugin. */
export const noteLibraries = {
  name: 'note-libraries',
  setup({ initialOptions, onEnd }) {
    initialOptions.metafile = true;
    onEnd(({ metafile }) => {
      for (const input of Object.keys(metafile?.inputs ?? {})) {
        const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0];
        if (folder) folders.add(resolve(initialOptions.absWorkingDir, folder));
      }
    });
  },
};

function sectionOf(folder) {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|copying|notice|copyrightnotice)/i.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8').trim());
  if (texts.length === 0) {
    if (!license) throw new Error(`${name} states no licence, so it cannot be compiled in`);
    texts.push(`The package has no licence file. Its author: ${author?.name ?? author ?? 'not stated'}.`);
  }
  return [`==== ${name} ${version} (${license ?? 'see below'}) ====`, ...texts].join('\n\n');
}

export function licenceTexts() {
  const sections = [...new Set([...folders].map(sectionOf))].sort();
  return `${['These libraries are compiled into dist/ and the bundles in system/cruet/.', ...sections].join('\n\n')}\n`;
}
