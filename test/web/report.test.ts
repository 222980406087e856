import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { visit } from '../support/browser.js';
import { expectLabelsAsText, expectNoSidewaysScroll, MARKUP, VISITS } from './support.js';
import { commandLine } from '../support/command-line.js';
import { circles } from '../support/networks.js';
import { LONG_ONLY } from '../support/long.js';

const { cwd: folder, run: polyad } = commandLine();
const open = (file: string, width = 1200) =>
  visit(pathToFileURL(join(folder, file)).href, { viewport: { width, height: 800 } });

beforeAll(() => {
  writeFileSync(join(folder, 'visits.csv'), VISITS);
  const model = 'X[guest,hour] ~ poisson(G[guest,r] H[hour,r]) # </script><img src=z>';
  for (const method of ['mu', 'vb']) {
    const flags = ['--size', 'r=1', '--absent', 'zero', '--method', method, '--out', `${method}.npz`];
    const { status, stderr } = polyad('fit', model, 'visits.csv', ...flags);
    expect(status, stderr).toBe(0);
  }
});

test('a report is one file with the loss, the loadings, their intervals and the fit, and labels stay text', async () => {
  expect(polyad('report', 'vb.npz', '--out', 'report.html').status).toBe(0);
  const tab = await open('report.html');
  const chart = (name: string) => tab.page.getByRole('img', { name, exact: true });
  await chart('The loss at each sweep').waitFor();
  expect(await chart('Estimates of X against its data').locator('circle').count()).toBe(16);
  expect(await chart('G by guest').locator('[aria-label=rule] line').count()).toBe(4);
  const hours = await chart('H by hour').locator('[aria-label="x-axis tick label"] text').allTextContents();
  expect(hours).toEqual(['00:00', '01:00', '02:00', '03:00']);
  await expectLabelsAsText(tab, 'main');
  expect(tab.requests).toEqual([tab.page.url()]);
});

test(
  'a report takes the name of its model, fits a phone, and has no intervals without a posterior',
  LONG_ONLY,
  async () => {
    expect(JSON.parse(polyad('report', 'mu.npz', '--json').stdout)).toEqual({ report: 'mu.html' });
    const tab = await open('mu.html', 360);
    await tab.page.getByRole('img', { name: 'G by guest' }).waitFor();
    expect(await tab.page.textContent('main')).not.toContain('interval');
    await expectNoSidewaysScroll(tab);
  },
);

test('--data sets the estimates against other data, joined by label', LONG_ONLY, async () => {
  writeFileSync(join(folder, 'later.csv'), 'guest,hour,visits\nann,03:00,19\n__proto__,00:00,0\n');
  expect(polyad('report', 'mu.npz', '--data', 'X=later.csv', '--out', 'later.html').stderr).toBe('');
  const { page } = await open('later.html');
  expect(await page.textContent('main')).toContain('RMSE 3 on 2 listed cells');
});

test.each([
  [['visits.csv', '--out', 'bad.html'], /visits\.csv: /],
  [['mu.npz', '--data', 'Y=visits.csv', '--out', 'bad.html'], /observes X, not "Y"/],
  [['mu.npz', '--data', 'X=stranger.csv', '--out', 'bad.html'], /stranger\.csv has the label "zed"/],
  [['mu.npz', '--out', './mu.npz'], /would replace mu\.npz/],
  [['mu.npz', '--out', 'nowhere/bad.html'], /cannot write nowhere/],
])('polyad report %j is refused in one line', (args, message) => {
  writeFileSync(join(folder, 'stranger.csv'), 'guest,hour,visits\nzed,03:00,1\nann,02:00,2\n');
  const { status, stderr } = polyad('report', ...args);
  expect(stderr).toMatch(message);
  expect([status, stderr.trim().split('\n').length, existsSync(join(folder, 'bad.html'))]).toEqual([1, 1, false]);
});

test("a graph model's report has its matrix in community order and its memberships, and labels stay text", async () => {
  const name = (node: number) => (node ? `n${node}` : MARKUP[0]);
  writeFileSync(join(folder, 'edges.csv'), ['a,b', ...circles().links.map((link) => link.map(name))].join('\n'));
  expect(polyad('links', 'edges.csv', '--undirected', '--rank', '3', '--out', 'graph.npz').status).toBe(0);
  expect(polyad('report', 'graph.npz').status).toBe(0);
  const { page, errors } = await open('graph.html');
  const chart = (title: string) => page.getByRole('img', { name: `The ${title}, in community order` });
  await chart('memberships').waitFor();
  // A cell for each link in each direction, and a frame for each community.
  expect(await chart('links').locator('rect').count()).toBe(2 * circles().links.length + 3);
  expect(await page.locator('figcaption', { hasText: '15 nodes' }).count()).toBe(3);
  expect([await page.locator('main img').count(), errors]).toEqual([0, []]);
});
