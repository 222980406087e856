import { zipSync } from 'fflate';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dense } from '../../src/index.js';
import { loadModel, writeTensor } from '../../src/node.js';
import { folderWith } from '../support/folder.js';
import { isLong, LONG, LONG_ONLY } from '../support/long.js';
import {
  drop,
  expectAlike,
  expectStatus,
  idle,
  numbersIn,
  openPlayground,
  openTab,
  press,
  runCode,
  saveDownload,
  scoresOn,
} from './playground-support.js';
import { expectNoSidewaysScroll, SOME_VISITS } from './support.js';

const folder = folderWith();
const CLIPBOARD = { permissions: ['clipboard-read', 'clipboard-write'] };

test('it opens on the components of a scored fit, at the width of a phone too, and links to the manual', async () => {
  const tab = await openPlayground('', { viewport: { width: 390, height: 844 }, ...CLIPBOARD });
  const { page } = tab;
  await expectStatus(page, /^Fitted/);
  expect(await page.locator('.component').count()).toBe(6);
  const [chart, bar] = await Promise.all(
    ['.component svg', '.actions'].map((x) => page.locator(x).first().boundingBox()),
  );
  expect(chart!.y + chart!.height / 2).toBeLessThan(bar!.y);
  const [score, baseline] = await scoresOn(page);
  expect(score).toBeLessThan(baseline);
  await expectNoSidewaysScroll(tab);

  await openTab(page, 'Code');
  await press(page, 'Copy JavaScript');
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(await page.textContent('#code pre'));
  await expectNoSidewaysScroll(tab);

  const [manual] = await Promise.all([
    page.context().waitForEvent('page'),
    page.getByRole('link', { name: 'Tutorial' }).click(),
  ]);
  await manual.waitForURL('**/playground/manual/docs/tutorial.html');
  await expectNoSidewaysScroll({ ...tab, page: manual });
  expect(
    await manual
      .locator('main img')
      .first()
      .evaluate((image: HTMLImageElement) => image.naturalWidth),
  ).toBeGreaterThan(0);
  expect(tab.errors).toEqual([]);
});

test('an edit marks the result until it is undone, and other data leaves nothing of it', async () => {
  const { page } = await openPlayground();
  await idle(page);
  await openTab(page, 'Ranks');
  await page.getByLabel('To', { exact: true }).fill('2');
  await page.getByLabel('Score').selectOption({ index: 2 });
  await press(page, 'Compare');
  await expectStatus(page, /scores best/);
  const state = async () => ({
    isMarked: await page.isVisible('#stale'),
    canDownload: await page.isEnabled('#download'),
    hasRanks: (await page.locator('#rank-scores table').count()) > 0,
  });
  await page.getByLabel('Size of r', { exact: true }).fill('2');
  expect(await state()).toEqual({ isMarked: true, canDownload: false, hasRanks: true });
  await page.getByLabel('Size of r', { exact: true }).fill('6');
  expect(await state()).toEqual({ isMarked: false, canDownload: true, hasRanks: true });
  await page.fill('#model', 'flights[a,b,c] ~ gaussian(A[a,r] B[b,r] C[c,r])');
  expect(await state()).toEqual({ isMarked: true, canDownload: false, hasRanks: false });

  // A fit that is still running must not come back either.
  await page.getByLabel('Method').selectOption('gibbs');
  await page.getByLabel('Sweeps').fill('1000000');
  await press(page, 'Fit');
  await page.getByRole('img', { name: 'The loss at each sweep' }).waitFor();
  await drop(page, { 'ratings.csv': 'user,item,rating\nann,a,5\nann,b,2\nbob,a,4\nbob,c,5\n' });
  expect(await page.isEnabled('#download')).toBe(false);
  await expectStatus(page, /^Fitted/);
  expect(await page.textContent('#output')).not.toMatch(/flights|ATL/);
  expect(await page.textContent('.scores')).toMatch(/^No held-out score: .*too few ratings/);
  await saveDownload(page, join(folder, 'model.npz'));
  expect((await loadModel(join(folder, 'model.npz'))).model).toMatch(/^R\[user,item/);

  await press(page, 'Remove ratings.csv');
  await idle(page);
  expect(await page.textContent('#results')).toContain('needs a table of user, item and rating');
  expect(await page.textContent('#code')).not.toContain('recommender');
  expect(await page.isEnabled('#download')).toBe(false);
});

test('a link holds the model and its settings and nothing of the file, and says what it needs', async () => {
  const { page, errors } = await openPlayground('#task=factorize&model=X%5Bi');
  expect(await page.textContent('#link')).toContain('This link cannot be opened: its end is missing');
  await drop(page, { 'secret.csv': SOME_VISITS });
  await press(page, 'They are zero, as in counts of events');
  await idle(page);
  await page.getByLabel('Size of r', { exact: true }).fill('1');
  await page.getByLabel('Method').selectOption('mu');
  await press(page, 'Share');
  const [link, model] = [await page.getByLabel('Link', { exact: true }).inputValue(), await page.inputValue('#model')];
  expect(decodeURIComponent(link)).not.toMatch(/secret|ann|00:00/);

  await page.goto('about:blank');
  await page.goto(link);
  await idle(page);
  expect(await page.textContent('#results')).toContain('needs data for X[guest,hour]');
  const values = ['Size of r', 'Method'].map((name) => page.getByLabel(name).inputValue());
  expect([await page.inputValue('#model'), ...(await Promise.all(values))]).toEqual([model, '1', 'mu']);
  await drop(page, { 'other.csv': SOME_VISITS });
  await expectStatus(page, /^Fitted/);
  expect(await page.locator('.component').count()).toBe(1);
  expect(errors).toEqual([]);
});

test('a mistake in the model is marked in its place, and one in a file is told on its card', async () => {
  const { page } = await openPlayground();
  await idle(page);
  await page.fill('#model', '# routes\nflights[a,b,c] ~ poison(A[a,r] B[b,r] C[c,r])');
  expect(await page.textContent('.editor mark')).toBe('poison');
  expect(await page.textContent('#model-error')).toMatch(/^Line 2: .*poisson/);
  await page.fill('#model', 'flights[a,b,c] ~ poisson(A[a,p] B[b,q] C[c,q] G[p,q])');
  await openTab(page, 'Plan');
  await page.locator('#steps', { hasText: 'G[p,q]: learned, 4 × 4' }).waitFor();
  expect(await page.locator('.editor mark, #model-error *').count()).toBe(0);

  await drop(page, { 'bad.tns': '1 1 2\n2 2 oops\n' });
  expect(await page.textContent('.source .error')).toMatch(/bad\.tns line 2/);
});

test('an archive of plain arrays is taken as data', LONG_ONLY, async () => {
  const { page } = await openPlayground();
  await writeTensor(
    join(folder, 'grid.npy'),
    dense([
      [1, 2, 3],
      [2, 4, 6.5],
    ]),
  );
  await drop(page, { 'grid.npz': zipSync({ 'X.npy': readFileSync(join(folder, 'grid.npy')) }) });
  await page.locator('#steps', { hasText: 'X[row,column]: gaussian, 2 × 3' }).waitFor({ state: 'attached' });
  expect(await page.locator('.source').count()).toBe(1);
});

test('a fit draws its loss as it goes, and Stop keeps the work so far, with threads too', LONG_ONLY, async () => {
  const { page } = await openPlayground('', {}, true);
  await idle(page);
  await page.getByLabel('Method').selectOption('gibbs');
  await page.getByLabel('Sweeps').fill('1000000');
  await press(page, 'Fit');
  await page.getByRole('img', { name: 'The loss at each sweep' }).waitFor();
  await press(page, 'Stop');
  await expectStatus(page, /^Stopped after/);
  expect(await page.textContent('#results')).toMatch(/No held-out score: the work was stopped[^]*, stopped/);
  expect(await page.isEnabled('#download')).toBe(true);
});

test('the gauges example finds its two trends, as its code does, and fills its gaps', LONG_ONLY, async () => {
  const { page, errors } = await openPlayground();
  await press(page, 'Gauges');
  await expectStatus(page, /^Fitted/);
  expect((await scoresOn(page))[0]).toBeLessThan(0.3);
  await openTab(page, 'Code');
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'levels.csv')]);
  await openTab(page, 'Ranks');
  await page.getByLabel('To', { exact: true }).fill('2');
  await press(page, 'Compare');
  await expectStatus(page, /r = 2 scores best/);
  const shown = await page.locator('#rank-scores td:nth-child(2)').allTextContents();
  const { javascript, shell } = await runCode(page, { 'levels.csv': readFileSync(await download.path()) }, '#ranks');
  expectAlike(numbersIn(javascript, /} (\S+)/g), shown.map(Number), 0.02);
  expect(shell).toMatch(/r ?= ?2/);

  await press(page, 'Fit with r = 2');
  await expectStatus(page, /^Fitted/);
  await openTab(page, 'Predict');
  const curve = page.getByRole('img', { name: 'Estimates of levels' });
  expect((await curve.locator('[aria-label=line] path').getAttribute('d'))!.match(/L/g)).toHaveLength(239);
  expect(await curve.locator('circle').count()).toBeLessThan(240 - 24);
  expect(errors).toEqual([]);
});

test('the keyboard alone picks a file, fits, moves among the tabs and downloads', LONG_ONLY, async () => {
  const { page } = await openPlayground();
  const tabTo = async (selector: string, key = 'Tab') => {
    const hasFocus = () => page.evaluate((selector) => document.activeElement!.matches(selector), selector);
    for (let presses = 0; !(await hasFocus()); presses++) {
      expect(presses, selector).toBeLessThan(40);
      await page.keyboard.press(key);
    }
  };
  const picking = page.waitForEvent('filechooser');
  await tabTo('#files');
  await page.keyboard.press('Space');
  await (await picking).setFiles({ name: 'visits.csv', mimeType: 'text/csv', buffer: Buffer.from(SOME_VISITS) });
  await page.getByRole('radiogroup', { name: 'visits.csv' }).waitFor();
  await tabTo('[type=radio]');
  await page.keyboard.press('Space');
  await tabTo('#fit');
  await page.keyboard.press('Enter');
  await expectStatus(page, /^Fitted/);
  await tabTo('#download');
  await Promise.all([page.waitForEvent('download'), page.keyboard.press('Enter')]);
  await tabTo('[role=tab]');
  await page.keyboard.press('ArrowRight');
  expect(await page.getByRole('tabpanel').getAttribute('id')).toBe('predict');
});

// It times each back end for seconds.
if (isLong)
  test('the benchmark checks each back end against the reference, and its table can be copied', LONG, async () => {
    const { page } = await openPlayground('', CLIPBOARD, true);
    await idle(page);
    await openTab(page, 'Benchmark');
    await press(page, 'Benchmark this device');
    await page
      .locator('#benchmark-rows td', { hasText: /^webgl$/ })
      .first()
      .waitFor();
    await press(page, 'Stop');
    await expectStatus(page, /^Stopped/);
    await press(page, 'Copy the report');
    const text = await page.evaluate(() => navigator.clipboard.readText());
    expect(text).toMatch(
      /^- polyad \d[^]*Chrome[^]*software adapter[^]*check: passed[^]*GFLOP[^]*\| webgpu .*\| gather .*%/,
    );
    const lines = text.split('\n');
    const rows = lines.filter((line) => line.startsWith('| sparse')).map((line) => line.split(/ *\| */));
    expect(rows.map((cells) => cells[2])).toEqual(['cpu', 'webgpu', 'webgl']);
    for (const cells of rows) expect(parseFloat(cells[5]), cells.join()).toBeLessThan(1e-3);
  });
