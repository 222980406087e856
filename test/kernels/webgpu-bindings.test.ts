import { describe, expect, test } from 'vitest';
import { chooseBindings } from '../../src/kernels/webgpu/bindings.js';

const buffer = {} as GPUBuffer;
const use = (start: number, call: any) => ({ buffer, start, length: 10, calls: [call] });
const uses = [use(192, 'load4'), use(0, 'load4'), use(64, 'load'), use(128, 'store')];

const ranges = (most: number, given = uses) =>
  chooseBindings(given, most).map(({ resource: { offset, size }, vectors }) => [offset, size, vectors]);

describe('a page from which vectors are loaded and to which single items are stored', () => {
  test('is bound storage by storage, in order of use, so that the loads stay vectors', () => {
    expect(ranges(8)).toEqual([
      [768, 48, true],
      [0, 48, true],
      [256, 48, false],
      [512, 48, false],
    ]);
    expect(chooseBindings(uses, 8).every(({ writable }) => writable)).toBe(true);
  });

  test('has its neighbouring inputs joined first where bindings are few', () => {
    expect(ranges(3)).toEqual([
      [768, 48, true],
      [0, 304, true],
      [512, 48, false],
    ]);
  });

  test('is bound whole if there is one binding, or if a storage starts where no binding may', () => {
    expect(ranges(1)).toEqual([[undefined, undefined, false]]);
    expect(ranges(8, [...uses, use(268, 'load')])).toEqual([[undefined, undefined, false]]);
  });
});
