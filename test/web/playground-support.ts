/** Using the playground as a visitor does. */
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { expect } from 'vitest';
import { openSite } from '../support/browser.js';
import { folderWith, writeIn } from '../support/folder.js';
import { CLI, outputOf, repoPath } from '../support/start.js';

export type Files = Record<string, string | Uint8Array>;

/** Under a sub-path and with no isolation, as a plain static host serves it. */
export async function openPlayground(fragment = '', options?: BrowserContextOptions, isolated = false) {
  const files = { '/index.html': { text: '<link rel="icon" href="data:,">' } };
  const tab = await openSite({ root: repoPath('dist/browser'), files, isolated }, options);
  await tab.page.goto(`${tab.page.url()}playground/${fragment}`);
  return tab;
}

export const idle = (page: Page) => page.locator('body:not(.busy)').waitFor();
export const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
export const openTab = (page: Page, name: string) => page.getByRole('tab', { name }).click();

export async function expectStatus(page: Page, pattern: RegExp) {
  await idle(page);
  expect(await page.textContent('#status'), await page.innerText('#output')).toMatch(pattern);
}

export async function drop(page: Page, files: Files) {
  const dataTransfer = await page.evaluateHandle(
    (files) => {
      const transfer = new DataTransfer();
      for (const [name, bytes] of files) transfer.items.add(new File([Uint8Array.from(bytes)], name));
      return transfer;
    },
    Object.entries(files).map(([name, content]) => [name, [...Buffer.from(content)]] as const),
  );
  await page.dispatchEvent('.drop', 'drop', { dataTransfer });
}

export async function saveDownload(page: Page, path: string) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
  await download.saveAs(path);
}

/** Each held-out score and then its baseline. */
export const scoresOn = async (page: Page) =>
  (await page.locator('.scores dd').allTextContents()).map((text) => Number(text.replace(',', '')));

export const numbersIn = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, x]) => Number(x));

/** Equal as far as the page's four digits and single precision go. */
export function expectAlike(actual: number[], shown: number[], tolerance = 2e-3) {
  expect(actual).toHaveLength(shown.length);
  expect(shown.length).toBeGreaterThan(0);
  shown.forEach((value, n) =>
    expect(Math.abs(actual[n] / value - 1), `${actual} and ${shown}`).toBeLessThan(tolerance),
  );
}

/** Runs the code that a panel shows, beside these files and with polyad installed. Gives what each prints. */
export async function runCode(page: Page, files: Files, panel = '#code') {
  const [javascript, shell] = await page.locator(`${panel} .code pre`).allTextContents();
  const folder = folderWith(files);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(repoPath(), join(folder, 'node_modules/polyad'));
  writeIn(folder, 'fit.mjs', javascript);
  const installed = 'set -e; node=$1; cli=$2; polyad() { "$node" "$cli" "$@"; }';
  return {
    folder,
    javascript: await outputOf(process.execPath, ['fit.mjs'], folder),
    shell: await outputOf('sh', ['-c', `${installed}\n${shell}`, 'sh', process.execPath, CLI], folder),
  };
}
