import { zipSync } from 'fflate';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { dense } from '../../src/index.js';
import { writeTensor } from '../../src/node.js';
import { openSite } from '../support/browser.js';
import { expectLabelsAsText, expectNoSidewaysScroll, MARKUP, VISITS } from './support.js';
import { repoPath } from '../support/start.js';
import { commandLine } from '../support/command-line.js';
import { isLong, LONG, LONG_ONLY } from '../support/long.js';

const { cwd: folder, run } = commandLine();

async function openPlayground(options?: BrowserContextOptions, isolated = true) {
  const tab = await openSite({ root: repoPath('dist/browser/playground'), isolated }, options);
  await planOf(tab.page, 'flights');
  return tab;
}

const planOf = (page: Page, name: string) => page.locator('#steps', { hasText: `${name}[` }).waitFor();
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
const openTab = (page: Page, name: string) => page.getByRole('tab', { name }).click();

async function expectStatus(page: Page, pattern: RegExp) {
  await page.locator('body:not(.busy) #status:not(:empty)').waitFor();
  expect(await page.textContent('#status'), `${await page.getByRole('alert').allTextContents()}`).toMatch(pattern);
}

async function drop(page: Page, name: string, content: string | Buffer) {
  const dataTransfer = await page.evaluateHandle(
    ([name, bytes]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(bytes)], name));
      return transfer;
    },
    [name, [...Buffer.from(content)]] as const,
  );
  await page.dispatchEvent('.drop', 'drop', { dataTransfer });
}

test('a dropped CSV becomes a model that the command line and the page open, with no request elsewhere', async () => {
  const tab = await openPlayground();
  const { page } = tab;
  await drop(page, 'my visits.csv', VISITS);
  await page.getByRole('alert').filter({ hasText: 'say whether the others are zero or missing' }).waitFor();
  await page.getByRole('radio', { name: 'zero' }).check();
  await planOf(page, 'my_visits');
  expect(await page.inputValue('#model')).toBe('my_visits[guest,hour] ~ poisson(Guest[guest,r] Hour[hour,r])');
  await page.getByLabel('Size of r').fill('1');
  await press(page, 'Fit');
  await expectStatus(page, /^Fitted/);
  await expectLabelsAsText(tab, '#results');

  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Download model')]);
  await download.saveAs(join(folder, 'model.npz'));
  writeFileSync(join(folder, 'cells.csv'), 'guest,hour\nann,02:00\n');
  const { stdout, stderr } = run('predict', 'model.npz', 'cells.csv');
  expect(Number(/[\d.]+(?=\s*$)/.exec(stdout)?.[0]), stderr).toBeCloseTo(12, 2);

  await page.reload();
  await drop(page, 'model.npz', readFileSync(join(folder, 'model.npz')));
  await expectStatus(page, /^Opened/);
  await openTab(page, 'Predict');
  await page.getByLabel('Along').selectOption('guest');
  await page.locator('#predict svg', { hasText: MARKUP[0] }).waitFor();

  const origins = new Set(tab.requests.map((url) => new URL(url).origin));
  expect([...origins]).toEqual([new URL(page.url()).origin]);
  expect(tab.errors).toEqual([]);
});

test('a mistake in the model is marked in its place, and one in a file is told on its card', async () => {
  const { page } = await openPlayground();
  await page.fill('#model', '# routes\nflights[a,b,c] ~ poison(A[a,r] B[b,r] C[c,r])');
  expect(await page.textContent('.editor mark')).toBe('poison');
  expect(await page.textContent('#model-error')).toMatch(/^Line 2: .*poisson/);
  await page.fill('#model', 'flights[a,b,c] ~ poisson(A[a,p] B[b,q] C[c,q] G[p,q])');
  await page.locator('#steps', { hasText: 'G[p,q]: learned, 4 × 4' }).waitFor();
  expect(await page.locator('.editor mark, #model-error *').count()).toBe(0);

  await drop(page, 'bad.tns', '1 1 2\n2 2 oops\n');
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
  await drop(page, 'grid.npz', Buffer.from(zipSync({ 'X.npy': readFileSync(join(folder, 'grid.npy')) })));
  await page.locator('#steps', { hasText: 'grid[i,j]: gaussian, 2 × 3' }).waitFor();
  expect(await page.locator('.source').count()).toBe(1);
});

test('a fit draws its loss as it goes, and Stop keeps the work so far, without isolation too', LONG_ONLY, async () => {
  const { page } = await openPlayground({}, false);
  await press(page, 'Ratings');
  await planOf(page, 'ratings');
  await page.getByLabel('Sweeps').fill('1000000');
  await press(page, 'Fit');
  await page.getByRole('img', { name: 'The loss at each sweep' }).waitFor();
  await press(page, 'Stop');
  await expectStatus(page, /^Stopped after/);
  expect(await page.textContent('.facts')).toContain('stopped');
  expect(await page.isEnabled('#download')).toBe(true);
});

test('the ratings example recommends films that the user has not rated', LONG_ONLY, async () => {
  const { page } = await openPlayground();
  await press(page, 'Ratings');
  await planOf(page, 'ratings');
  expect(await page.textContent('#about')).toContain('Synthetic');
  await press(page, 'Fit');
  await expectStatus(page, /^Fitted/);
  await openTab(page, 'Predict');
  const films = async (name: string) => {
    const bars = page.getByRole('img', { name }).locator('[aria-label=bar] title');
    await bars.first().waitFor({ state: 'attached' });
    return (await bars.allTextContents()).map((title) => title.split(':')[0]);
  };
  const [recommended, rated] = [await films('Recommended'), await films('Already in the data')];
  expect(new Set([...recommended, ...rated]).size).toBe(20);

  await page.getByLabel('user', { exact: true }).fill('nobody');
  await page.keyboard.press('Enter');
  expect(await page.textContent('#predict .error')).toContain('"nobody"');
});

test('at the width of a phone, the series example finds its two trends and fills its gaps', LONG_ONLY, async () => {
  const tab = await openPlayground({ viewport: { width: 360, height: 740 } });
  const { page } = tab;
  await press(page, 'Series with gaps');
  await planOf(page, 'levels');
  await expectNoSidewaysScroll(tab);
  await openTab(page, 'Ranks');
  await page.getByLabel('To', { exact: true }).fill('2');
  await press(page, 'Compare');
  await expectStatus(page, /r = 2 scores best/);
  await press(page, 'Fit with r = 2');
  await expectStatus(page, /^Fitted/);
  await expectNoSidewaysScroll(tab);
  await openTab(page, 'Predict');
  const curve = page.getByRole('img', { name: 'Estimates of levels' });
  expect((await curve.locator('[aria-label=line] path').getAttribute('d'))!.match(/L/g)).toHaveLength(239);
  expect(await curve.locator('circle').count()).toBeLessThan(240 - 24);
  expect(tab.errors).toEqual([]);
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
  await (await picking).setFiles({ name: 'visits.csv', mimeType: 'text/csv', buffer: Buffer.from(VISITS) });
  await page.getByRole('radiogroup', { name: 'visits.csv' }).waitFor();
  await tabTo('[type=radio]', 'Shift+Tab');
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
    const { page } = await openPlayground({ permissions: ['clipboard-read', 'clipboard-write'] });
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
