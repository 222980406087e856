import { expect, test } from 'vitest';
import { add, input } from '../../src/kernels/expr.js';
import { openSession } from '../../src/kernels/open.js';
import { floats } from '../../src/kernels/storage.js';

test('runs', async () => {
  const s = await openSession('webgpu');
  const x = floats([1, 2, 3, 4]),
    y = floats(1);
  const v = { storage: x, offset: 0, strides: [1] };
  const p = await s.compile([
    { kind: 'map', shape: [4], inputs: [v], outputs: [v], formulas: [add(input(0), 1)], operations: 4 },
    {
      kind: 'reduce',
      shape: [],
      sums: [4],
      inputs: [v],
      outputs: [{ storage: y, offset: 0, strides: [] }],
      term: input(0),
      operations: 4,
    },
  ]);
  await p.run(3);
  expect((await s.read([x, y])).map((a) => [...a])).toEqual([[4, 5, 6, 7], [22]]);
  s.close();
});
