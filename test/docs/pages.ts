import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOME } from '../support/programs.ts';

const names = readdirSync(join(HOME, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
export const PAGES = ['README.md', ...names.map((name) => `docs/${name}`)];

/** As GitHub makes it. */
function anchorOf(heading) {
  return heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');
}

/** A page's anchors, links and fenced blocks. A block's id is `page#anchor`, and for the second there `page#anchor 2`. */
export function readPage(page) {
  const text = readFileSync(join(HOME, page), 'utf8');
  const parts = /^#+ ([^\n]+)|^(<!-- not run: [^\n]+ -->\n)?```(\w*)\n(.*?)^```|`[^`\n]+`|\]\(([^)\s]+)\)/gms;
  const [anchors, links, blocks] = [[], [], []];
  let count = 0;
  for (const [, heading, mark, language, code, link] of text.matchAll(parts)) {
    if (link) links.push(link);
    if (heading) {
      anchors.push(anchorOf(heading));
      count = 0;
    }
    // The others hold a file's content or some output.
    if (code === undefined || ['text', 'properties', 'xml', 'json'].includes(language)) continue;
    const id = `${page.replace(/^docs\/|\.md$/g, '')}#${anchors.at(-1)}${++count > 1 ? ` ${count}` : ''}`;
    blocks.push({ id, language, code, marked: mark !== undefined });
  }
  return { anchors, links, blocks };
}
