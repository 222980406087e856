import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeModel, PolyadError } from '../../../src/index.js';
import { decodeArchive, encodeArchive } from '../../../src/io/archive.js';
import { LONG, runsOf } from '../../support/long.js';

const fixture = new URL('../../cases/v1/first-model.npz', import.meta.url);

test('labels of any text, and values that JSON lacks, come back as they were', () => {
  const tree = {
    labels: [
      ['', 'a\0', '\ud800', 'é😀'],
      ['$', 'x'.repeat(99)],
    ],
    nested: JSON.parse('{"$": "array", "__proto__": {"name": "polyad"}}'),
    numbers: [NaN, Infinity, -Infinity, 0.1],
    view: Uint32Array.of(1, 2, 3).subarray(1),
  };
  const back: any = decodeArchive(encodeArchive(tree));
  expect(JSON.stringify(back.nested)).toBe(JSON.stringify(tree.nested));
  expect([back.labels, back.numbers, [...back.view]]).toEqual([tree.labels, tree.numbers, [2, 3]]);
});

test('a damaged file is refused, unless the damage misses all that it holds', LONG, async () => {
  const bytes = new Uint8Array(readFileSync(fixture));
  const { record } = await decodeModel(bytes);
  const check = async (at: number, flip: number, truncate: boolean) => {
    const outcome = await decodeModel(truncate ? bytes.slice(0, at) : bytes.with(at, bytes[at] ^ flip)).catch(
      (error) => error,
    );
    if (!(outcome instanceof PolyadError)) expect(outcome.record).toEqual(record);
  };
  await fc.assert(fc.asyncProperty(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }), fc.boolean(), check), {
    seed: 3,
    numRuns: runsOf(500),
  });
});

test('a later format version, and a model that lacks a factor, are refused by name', async () => {
  const tree: any = decodeArchive(readFileSync(fixture));
  await expect(decodeModel(encodeArchive({ ...tree, version: 99 }))).rejects.toThrow(
    /format version 99.*upgrade polyad/,
  );
  await expect(decodeModel(encodeArchive({ ...tree, factors: { U: tree.factors.U } }))).rejects.toThrow(
    /V has the wrong shape/,
  );
});
