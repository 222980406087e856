/** A visitor's text stays text in a link, in JavaScript and in a shell. */
import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { runInThisContext } from 'node:vm';
import { expect, test } from 'vitest';
import { literal, word } from '../../src/web/playground/code/quote.js';
import { readLink, writeLink, type Link } from '../../src/web/playground/link.js';

const MARKS = [...'\'"`$\\{}()[]&=#%~!*;|<> \n\r\t\u2028\u202e-é😀', '${', '__proto__'];
const text = fc.string({ unit: fc.constantFrom(...MARKS, 'a', '1'), maxLength: 12 });
const seeded = { seed: 1, numRuns: 200 };

test('a literal evaluates to its value', () => {
  fc.assert(
    fc.property(text, text, (key, value) => {
      const back = runInThisContext(`(${literal({ [key]: [value] })})`);
      expect(Object.entries(back)).toEqual([[key, [value]]]);
    }),
    seeded,
  );
});

test('a word reaches a command as it was', () => {
  const texts = fc.sample(text, seeded);
  const printed = execFileSync('sh', ['-c', `printf '%s\\0' ${texts.map(word).join(' ')}`], { encoding: 'utf8' });
  expect(printed.split('\0').slice(0, -1)).toEqual(texts);
});

test('a link gives back its setup after a trip through a URL', () => {
  fc.assert(
    fc.property(text, text, fc.integer(), (model, name, seed) => {
      const link: Link = {
        ...{ task: 'factorize', example: 'flights', model },
        ...{ sizes: { [name]: 3 }, data: { [name]: 'zero' }, options: { seed, method: 'mu' } },
      };
      expect(readLink(new URL(writeLink(link), 'http://localhost').hash, ['flights'])).toEqual(link);
    }),
    seeded,
  );
});

test.each([
  ['#task=factorize&model=X%5Bi', 'its end is missing'],
  ['#task=series&v=2', 'another version'],
  ['#task=factorize&model=%E0%A4&v=1', 'is damaged'],
  ['#v=1', 'it has no task'],
  ['#task=sing&v=1', 'task must be factorize, ratings, clicks or series, not "sing"'],
  ['#task=series&example=toString&v=1', 'example must be flights'],
  ['#task=factorize&size.r=&v=1', 'size.r must be a whole number of at least 1'],
  ['#task=series&trend=maybe&v=1', 'trend must be'],
  ['#task=series&rank=3&v=1', '"rank" is no setting of this task'],
  ['#task=ratings&rank=3&rank=4&v=1', 'a setting twice'],
])('the link %s is refused', (fragment, cause) => {
  expect(() => readLink(fragment, ['flights'])).toThrow(cause);
});
