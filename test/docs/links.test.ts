import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { HOME } from '../support/programs.ts';
import { PAGES, readPage } from './pages.ts';

test.each(PAGES)('the relative links of %s lead somewhere', (page) => {
  const leadsNowhere = (link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(HOME, target)) || (anchor !== undefined && !readPage(target).anchors.includes(anchor));
  };
  const relative = readPage(page).links.filter((link) => !/^https?:/.test(link));
  expect(relative.filter(leadsNowhere)).toEqual([]);
});

test('the README links to every page', () => {
  expect(readPage('README.md').links).toEqual(expect.arrayContaining(PAGES.slice(1)));
});
