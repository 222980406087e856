import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PAGE, pageWithTable } from '../../scripts/method-table.js';
import { LIKELIHOODS } from '../../src/factorization/likelihoods/index.js';
import { PRIORS } from '../../src/factorization/priors/index.js';
import { fit } from '../../src/index.js';
import { folderWith } from '../support/folder.js';
import { CLI, outputOf, repoPath } from '../support/start.js';
import { LONG_ONLY } from '../support/long.js';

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

test('the table of what serves what is the one that the engine gives', LONG_ONLY, async () => {
  expect(readFileSync(PAGE, 'utf8')).toBe(await pageWithTable());
});

/** Loads a file that the architecture page shows, and adds its one line to a table. */
async function addFromPage(table: object, name: string) {
  const [, path, code] = new RegExp(`\`(src/\\S+/${name}\\.ts)\`[^]*?\`\`\`ts\n([^]*?)\`\`\``).exec(
    textOf('docs/architecture.md'),
  )!;
  const placed = code.replace(/from '(.*)\.js'/g, (_, target) => `from '${repoPath(join(dirname(path), target))}.ts'`);
  table[name] = (await import(join(folderWith({ 'added.ts': placed }), 'added.ts')))[name];
  onTestFinished(() => void delete table[name]);
}

test("the architecture page's likelihood is one file and one line", async () => {
  await addFromPage(LIKELIHOODS, 'logit');
  const [text, data] = [
    'X[i,j] ~ logit(b[i])',
    {
      X: [
        [1, 1, 1, 0],
        [0, 1, NaN, 0],
      ],
    },
  ];
  const { factors } = await fit(text, { data, tolerance: 1e-7 });
  [Math.log(3), Math.log(1 / 2)].forEach((odds, i) => expect(factors.b.data[i]).toBeCloseTo(odds, 2));
  await expect(fit(text, { data, method: 'mu' })).rejects.toThrow(/X is logit; use method 'additive' or 'auto'/);
});

test("the architecture page's prior is one file and one line", async () => {
  await addFromPage(PRIORS, 'laplace');
  const data = {
    y: [5, 3, 1],
    F: [
      [1, 0],
      [1, 0],
      [0, 1],
    ],
  };
  const { factors } = await fit('y[n] ~ gaussian(F[n,k] w[k]); w ~ laplace(rate=2)', { data });
  expect(Array.from(factors.w.data)).toEqual([3, 0]);
});
