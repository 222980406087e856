/** Each kind of file, from the drop to the code that gives the same result outside the page. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { Random } from '../../src/math/random.js';
import { loadModel } from '../../src/node.js';
import { workbook } from '../io/support.js';
import { LONG_ONLY } from '../support/long.js';
import { csv } from '../support/tables.js';
import {
  drop,
  expectAlike,
  expectStatus,
  numbersIn,
  openPlayground,
  openTab,
  press,
  runCode,
  saveDownload,
  scoresOn,
} from './playground-support.js';
import { expectLabelsAsText, MARKUP, VISITS } from './support.js';

const range = (length: number) => [...Array(length).keys()];
const titlesIn = (page: Page, name: string) =>
  page.getByRole('group', { name, exact: true }).locator('td:first-child').allTextContents();

/** Users of even number like the items of even number, and take most of them, and this share of the others. */
function pairs(share: number, valueOf: (likes: boolean, random: Random) => number) {
  const random = new Random(1);
  return range(40).flatMap((user) =>
    range(30)
      .filter((item) => random.uniform() < ((user + item) % 2 ? share : 0.7))
      .map((item) => [user + 1, item + 101, valueOf((user + item) % 2 === 0, random)]),
  );
}

test('a table is factorized, and its code and its download give the same, whatever things are called', async () => {
  const tab = await openPlayground();
  const { page } = tab;
  const files = { '-my "$(visits)" `a` it\'s.csv': VISITS };
  await drop(page, files);
  // It lists every cell, so nothing is asked.
  await expectStatus(page, /^Fitted/);
  const model = 'X[guest,hour] ~ poisson(Guest[guest,r] Hour[hour,r])';
  expect(await page.inputValue('#model')).toBe(model);
  const remarked = `# it's \`\${1}\` $(exit 1) \\\n${model}`;
  await page.fill('#model', remarked);
  await page.getByLabel('Size of r').fill('1');
  await page.getByLabel('Seed').fill('-3');
  await press(page, 'Fit');
  await expectStatus(page, /^Fitted/);
  await expectLabelsAsText(tab, '#results');
  await openTab(page, 'Predict');
  await page.locator('#predict svg').first().waitFor();

  const { folder, javascript, shell } = await runCode(page, files);
  const [score, baseline] = await scoresOn(page);
  expect(numbersIn(javascript, /held-out RMSE (\S+)/g)[0]).toBeCloseTo(score, 3);
  expectAlike(numbersIn(javascript, /baseline (\S+)/g), [baseline]);
  expectAlike(JSON.parse(/estimates (\[[^]*?\])/.exec(javascript)![1]), [1, 2, 3, 4]);
  expect(shell).toContain('wrote model.html');
  await saveDownload(page, join(folder, 'page.npz'));
  for (const name of ['model.npz', 'page.npz']) {
    const fitted = await loadModel(join(folder, name));
    expect([fitted.model, fitted.settings.seed]).toEqual([remarked, -3]);
    expectAlike(await fitted.predict('X', [['ann', '02:00']]), [12]);
  }

  await drop(page, { 'page.npz': readFileSync(join(folder, 'page.npz')) });
  await page.locator('#status', { hasText: 'Opened' }).waitFor();
  await openTab(page, 'Predict');
  await page.getByLabel('Along').selectOption('guest');
  await page.locator('#predict svg', { hasText: MARKUP[0] }).waitFor();
  expect(new Set(tab.requests.map((url) => new URL(url).origin))).toEqual(new Set([new URL(page.url()).origin]));
  expect(tab.errors).toEqual([]);
});

test('ratings with no header get the recommender, and a second file gives its lists their titles', async () => {
  const { page, errors } = await openPlayground();
  const rows = pairs(0.4, (likes, random) => (likes ? 4 : 1) + Math.round(random.uniform()));
  const titles = range(30).map((item) => [item + 101, `<b>${item % 2 ? 'Odd' : 'Even'} ${item}</b>`, item % 3]);
  const files = { 'u.data': csv(rows, '::'), 'films.csv': csv([['id', 'title', 'shelf'], ...titles]) };
  await drop(page, { 'u.data': files['u.data'] });
  await page.getByLabel('Rank', { exact: true }).fill('2');
  await page.getByLabel('Sweeps').fill('60');
  await drop(page, { 'films.csv': files['films.csv'] });
  await expectStatus(page, /^Fitted/);
  expect(await page.inputValue('#task')).toBe('ratings');
  const [score, baseline] = await scoresOn(page);
  expect(score).toBeLessThan(0.7 * baseline);
  expect((await titlesIn(page, 'Recommended'))[0]).toContain('<b>Even');

  await page.getByLabel('Order by').selectOption('rating');
  await press(page, 'Next user');
  await page.locator('#code', { hasText: "recommend('2', { by: 'rating' })" }).waitFor({ state: 'attached' });
  const [listed, rated] = [await titlesIn(page, 'Recommended'), await titlesIn(page, 'Already rated')];
  expect(listed[0]).toContain('<b>Odd');
  expect(new Set([...listed, ...rated]).size).toBe(listed.length + rated.length);

  const { folder, javascript, shell } = await runCode(page, files);
  for (const printed of [javascript, shell]) expect(printed.match(/<b>.*<\/b>/g)).toEqual(listed);
  expectAlike(numbersIn(javascript, /(?:RMSE|baseline) (\S+)/g), [score, baseline]);
  expectAlike(numbersIn(shell, /^rmse +(\S+)/gm), [score]);

  await saveDownload(page, join(folder, 'page.npz'));
  await drop(page, { 'page.npz': readFileSync(join(folder, 'page.npz')) });
  await page.locator('#status', { hasText: 'Opened' }).waitFor();
  expect((await titlesIn(page, 'Recommended'))[0]).toContain('<b>Even');
  await page.getByLabel('User', { exact: true }).fill('nobody');
  await page.keyboard.press('Enter');
  expect(await page.textContent('#results .error')).toContain('"nobody"');
  expect(errors).toEqual([]);
});

test('plays get the implicit model, whose lists beat popularity', LONG_ONLY, async () => {
  const { page } = await openPlayground();
  const rows = pairs(0.1, (_, random) => 1 + random.integer(9)).map((row) => [...row, `Song ${row[1]}`]);
  const files = { 'plays.tsv': csv([['user', 'song', 'plays', 'title'], ...rows], '\t') };
  await drop(page, files);
  await expectStatus(page, /^Fitted/);
  expect(await page.inputValue('#task')).toBe('clicks');
  const [ndcg, popular, recall, popularRecall] = await scoresOn(page);
  expect(ndcg).toBeGreaterThan(popular);
  const { javascript, shell } = await runCode(page, files);
  const listed = await titlesIn(page, 'Recommended');
  for (const printed of [javascript, shell]) expect(printed.match(/Song \d+/g)).toEqual(listed);
  expectAlike(numbersIn(javascript, /(?:ndcg|recall): ([\d.]+)/g), [ndcg, recall, popular, popularRecall]);
  expectAlike(numbersIn(shell, /by interest +(\S+)/g), [ndcg]);
});

test('one sheet of a workbook is factorized, and another is smoothed and forecast', async () => {
  const { page, errors } = await openPlayground();
  const random = new Random(2);
  const sales = range(24).map((k) => 100 + 5 * k + [0, 20, 10, 40][k % 4] + random.normal());
  const files = {
    'shop.xlsx': workbook({
      Stock: [
        ['good', 'north', 'south', 'east', 'west'],
        ...[...'abcdef'].map((good, n) => [good, ...[1.5, 2, 3, 4].map((x) => x * (n + 1))]),
      ],
      "Ann's sales": [['quarter', 'sales'], ...sales.map((value, k) => [`${2018 + (k >> 2)}-Q${(k % 4) + 1}`, value])],
    }),
  };
  await drop(page, files);
  await expectStatus(page, /^Fitted/);
  expect(await page.inputValue('#model')).toContain('X[row,column] ~ gaussian(W[row,r] H[column,r])');
  await page.getByRole('combobox', { name: 'Sheet' }).selectOption("Ann's sales");
  await expectStatus(page, /^Fitted/);
  expect([await page.inputValue('#task'), await page.getByLabel('Season').inputValue()]).toEqual(['series', '4']);
  expect(await page.getByRole('img', { name: 'sales, smoothed' }).locator('circle').count()).toBe(24);
  const [score, baseline] = await scoresOn(page);
  expect(score).toBeLessThan(baseline / 4);

  const { folder, javascript } = await runCode(page, files);
  expectAlike(numbersIn(javascript, /(?:rmse|baseline): ([\d.]+)/g), [score, baseline], 0.02);
  await saveDownload(page, join(folder, 'page.csv'));
  const [own, command] = ['page.csv', 'smoothed.csv'].map((name) => readFileSync(join(folder, name), 'utf8'));
  const means = (text: string) => numbersIn(text, /Q\d,sales,[^,]*,([^,]*)/g);
  expectAlike(means(command), means(own));
  expectAlike([means(own)[24]], [100 + 5 * 24], 0.02);

  await page.selectOption('#task', 'ratings');
  expect(await page.textContent('#results .error')).toContain('no column is left for the rating');
  expect(errors).toEqual([]);
});
