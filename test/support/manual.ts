/** The manual's pages, their samples, and the results that they state. */
import { readdirSync, readFileSync } from 'node:fs';
import { repoPath } from './start.js';

export const PAGES = [
  'README.md',
  ...readdirSync(repoPath('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const textOf = (page: string) => readFileSync(repoPath(page), 'utf8');

export const blocksOf = (page: string) =>
  [...textOf(page).matchAll(/^```(\w*)\n([^]*?)^```/gm)].map(([, language, code]) => ({ language, code }));

const tokensOf = (text: string) =>
  text.replace(/Float\d+Array\(\d+\)/g, '').match(/-?\d+(\.\d+)?(e[-+]\d+)?|\S/g) ?? [];

/** A fraction is right to the digits shown, with a little room for another processor's rounding. */
function agrees(stated: string, printed: string) {
  if (stated === printed) return true;
  if (!/\d/.test(stated) || !/\d[.e]/.test(printed)) return Number(stated) === Number(printed);
  const halfDigit = 10 ** -(stated.split('.')[1]?.length ?? 0) / 2;
  return Math.abs(Number(printed) - Number(stated)) <= halfDigit + 1e-3 * Math.abs(Number(stated));
}

/** Whether a program printed what the manual states. Spaces do not count, and `…` stands for anything. */
export function isAsStated(stated: string, printed: string) {
  const found = tokensOf(printed);
  let places = [0];
  for (const token of tokensOf(stated)) {
    if (token === '…') places = [...found.keys(), found.length].filter((place) => place >= places[0]);
    else places = places.filter((place) => agrees(token, found[place])).map((place) => place + 1);
  }
  return places.includes(found.length);
}
