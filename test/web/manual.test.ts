import { expect, test } from 'vitest';
import { openSite } from '../support/browser.js';
import { blocksOf, isAsStated } from '../support/manual.js';
import { repoPath } from '../support/start.js';

test("the manual's page fits a chosen file, and shows what it states", async () => {
  const { code } = blocksOf('docs/browser.md').find(({ language }) => language === 'html')!;
  const { page, errors } = await openSite({
    root: repoPath('dist/browser'),
    files: { '/index.html': { text: `<!doctype html><link rel="icon" href="data:,">${code}` } },
  });
  await page.setInputFiles('input', repoPath('data/cafe.csv'));
  const shown = await page.locator('output:not(:empty)').textContent();
  expect(isAsStated(/\/\/ → (.*)/.exec(code)![1], shown!), shown!).toBe(true);
  expect(errors).toEqual([]);
});
