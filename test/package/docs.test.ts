import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PAGE, pageWithTable } from '../../scripts/method-table.js';
import { LIKELIHOODS } from '../../src/factorization/likelihoods/index.js';
import { PRIORS } from '../../src/factorization/priors/index.js';
import { fit } from '../../src/index.js';
import { folderWith } from '../support/folder.js';
import { CLI, outputOf, repoPath } from '../support/start.js';
import { LONG_ONLY } from '../support/long.js';
import { PAGES, textOf } from '../support/manual.js';

/** A heading's anchor, as GitHub makes it. */
const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} -]/gu, '')
    .replaceAll(' ', '-');
const proseOf = (page: string) => textOf(page).replace(/```[^]*?```/g, '');

test.each([...PAGES, 'CONTRIBUTING.md'])('the links of %s lead to files and headings', (page) => {
  const broken = [
    ...proseOf(page)
      .replace(/`.*?`/g, '')
      .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
  ].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    if (!existsSync(repoPath(target))) return true;
    return anchor && ![...proseOf(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchorOf(heading) === anchor);
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('no page for users sends them to the tests or their data', () => {
  const forUsers = PAGES.filter((page) => page !== 'docs/architecture.md');
  expect(forUsers.filter((page) => /\.\.\/shared|\btest\/|\.test\.ts|vitest/.test(textOf(page)))).toEqual([]);
});

test('the README lists every page', () => {
  expect(PAGES.slice(1).filter((page) => !textOf('README.md').includes(page))).toEqual([]);
});

test('the API reference names everything that is exported', async () => {
  const names = Object.keys({
    ...(await import('../../src/index.js')),
    ...(await import('../../src/node.js')),
    ...(await import('../../src/graphs.js')),
  });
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

/** Loads a file that the guide for contributors shows, and adds its one line to a table. */
async function addFromPage(table: object, name: string) {
  const [, path, code] = new RegExp(`\`(src/\\S+/${name}\\.ts)\`[^]*?\`\`\`ts\n([^]*?)\`\`\``).exec(
    textOf('CONTRIBUTING.md'),
  )!;
  const placed = code.replace(/from '(.*)\.js'/g, (_, target) => `from '${repoPath(join(dirname(path), target))}.ts'`);
  table[name] = (await import(join(folderWith({ 'added.ts': placed }), 'added.ts')))[name];
  onTestFinished(() => void delete table[name]);
}

test("the contributors' guide's likelihood is one file and one line", async () => {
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

test("the contributors' guide's prior is one file and one line", async () => {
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
