import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/folder.js';
import { CLI, outputOf, repoPath } from '../support/start.js';

const pages = [
  'README.md',
  ...readdirSync(repoPath('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page: string) => readFileSync(repoPath(page), 'utf8');
const samples = pages.flatMap((page) =>
  [...textOf(page).matchAll(/^```js\n([^]*?)^```/gm)].map(([, code], n) => [`${page}, sample ${n + 1},`, code]),
);

test.each(samples)('%s runs as it stands', async (_, code) => {
  const folder = folderWith({ 'sample.mjs': code });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(repoPath(), join(folder, 'node_modules/polyad'));
  expect(await outputOf(process.execPath, ['sample.mjs'], folder)).not.toMatch(/undefined|NaN/);
});

test.each(pages)('the links of %s lead to files', (page) => {
  const targets = [
    ...textOf(page)
      .replace(/```[^]*?```|`.*?`/g, '')
      .matchAll(/\]\((?!https?:|#)([^)#]+)/g),
  ].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(repoPath(join(dirname(page), target))))).toEqual([]);
});

test('the README lists every page', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(page))).toEqual([]);
});

test('the API reference names everything that is exported', async () => {
  const names = Object.keys({ ...(await import('../../src/index.js')), ...(await import('../../src/node.js')) });
  expect(names.filter((name) => !new RegExp(`\`${name}\\b`).test(textOf('docs/api.md')))).toEqual([]);
});

test('the command line page names every command', async () => {
  const help = await outputOf(process.execPath, [CLI, '--help'], repoPath());
  const commands = [...help.split('Commands:')[1].matchAll(/^ {2}(\w+)/gm)].map(([, name]) => name);
  expect(commands.filter((name) => !textOf('docs/cli.md').includes(`polyad ${name}`))).toEqual([]);
});
