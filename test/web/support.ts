import { expect } from 'vitest';
import type { Tab } from '../support/browser.js';

export const MARKUP = ['<img src=x onerror=document.title=1>', '</script><img src=y><!--', '__proto__'];

/** Exactly rank 1: the count for guest g, from 1, at hour h is g × (h + 1). */
export const VISITS = [
  'guest,hour,visits',
  ...[...MARKUP, 'ann'].flatMap((guest, g) => [2, 0, 3, 1].map((h) => `${guest},0${h}:00,${(g + 1) * (h + 1)}`)),
].join('\n');

/** The same without its last cell, so that the playground must ask what that is. */
export const SOME_VISITS = VISITS.slice(0, VISITS.lastIndexOf('\n'));

export async function expectLabelsAsText({ page, errors }: Tab, within: string) {
  await page.locator(`${within} .component svg`).first().waitFor();
  for (const label of MARKUP) expect(await page.textContent(within)).toContain(label);
  await page.getByLabel('Find a label').fill('onerror');
  await page.locator('figcaption', { hasText: MARKUP[0] }).waitFor();
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.title()).toContain('polyad');
  expect(errors).toEqual([]);
}

export async function expectNoSidewaysScroll({ page }: Tab) {
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(page.viewportSize()!.width);
}
