import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { repoPath } from '../support/start.js';

const root = pathToFileURL(repoPath('dist/browser/playground/'));
const pages = (readdirSync(root, { recursive: true }) as string[]).filter((path) => path.endsWith('.html'));
const addressesIn = (html: string) => [...html.matchAll(/ (?:href|src)="([^"]*)"/g)].map(([, address]) => address);

test('the built folder has every page of the manual, and those that the playground names', () => {
  const own = addressesIn(readFileSync(repoPath('src/web/playground/index.html'), 'utf8'));
  const docs = readdirSync(repoPath('docs')).filter((name) => name.endsWith('.md'));
  const wanted = [
    ...own.filter((path) => path.startsWith('manual/')),
    ...docs.map((name) => `manual/docs/${name.replace(/md$/, 'html')}`),
  ];
  expect(pages).toEqual(expect.arrayContaining(wanted));
});

test('every link, anchor and image of the built folder is within it', () => {
  const broken = pages.flatMap((page) =>
    addressesIn(readFileSync(new URL(page, root), 'utf8')).flatMap((address) => {
      const target = new URL(address, new URL(page, root));
      if (target.protocol !== 'file:') return [];
      const anchor = decodeURIComponent(target.hash.slice(1));
      const isThere = target.href.startsWith(root.href) && existsSync(target);
      return isThere && (!anchor || readFileSync(target, 'utf8').includes(` id="${anchor}"`))
        ? []
        : `${page}: ${address}`;
    }),
  );
  expect(broken).toEqual([]);
});
