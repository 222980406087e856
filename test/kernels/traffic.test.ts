import { expect, test } from 'vitest';
import { checkTask, planJob } from '../../src/factorization/run/job.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { smoothingPass } from '../../src/kernels/smoother/pass.js';
import { floats, indices, type View } from '../../src/kernels/storage.js';
import { bytesMoved } from '../../src/kernels/traffic.js';
import { cellCount, unravel } from '../../src/tensor/shape.js';
import { syntheticCounts, syntheticDense } from '../../src/tensor/synthetic.js';
import { Maker, mapOf, vector } from '../support/kernels.js';

function sweepOf(text: string, options: any, kind: Kernel['kind']): any[] {
  const { steps } = planJob(checkTask({ text, options })).workspace.routines.find(({ name }) => name === 'sweep')!;
  return steps.map(({ action }) => action).filter((action) => action.kind === kind);
}

const itemsOf = (kernels: any[]) => kernels.reduce((sum, kernel) => sum + bytesMoved(kernel) / 4, 0);

/** By visiting every cell. */
function reached(sizes: number[], { strides }: View) {
  const cells = Array.from({ length: cellCount(sizes) }, (_, position) => unravel(position, sizes));
  return new Set(cells.map((cell) => cell.reduce((at, i, axis) => at + i * strides[axis], 0))).size;
}

test('a dense kernel moves the distinct items of its views, whatever their storages hold besides', () => {
  for (let seed = 0; seed < 40; seed++) {
    const maker = new Maker(seed);
    const [shape, sums] = [maker.list(0, 2, () => maker.size()), maker.list(0, 2, () => maker.size())];
    const loops = [...shape, ...sums];
    const [a, b, pointwise] = [loops, loops, shape].map((sizes) => maker.repeatingView(sizes));
    const output = maker.view(shape);
    const items = reached(loops, a) + reached(loops, b) + reached(shape, output);
    expect(itemsOf([{ kind: 'reduce', shape, sums, inputs: [a, b], outputs: [output] }])).toBe(items);
    expect(itemsOf([{ kind: 'contract', shape, sums, inputs: [a, b, pointwise], outputs: [output] }])).toBe(
      items + reached(shape, pointwise),
    );
  }
});

test('an item that is updated in place moves twice, and one that two views read moves once', () => {
  const storage = floats(1000);
  expect(itemsOf([mapOf(10, [vector(storage), vector(storage)], [vector(storage)], [])])).toBe(20);
  const [left, right, gram] = [
    [1, 0, 4],
    [0, 1, 4],
    [4, 1],
  ].map((strides) => ({ storage, offset: 0, strides }));
  expect(itemsOf([{ kind: 'contract', shape: [4, 4], sums: [50], inputs: [left, right], outputs: [gram] }])).toBe(216);
});

test('a sliding window moves its span', () => {
  const window = { storage: floats(200), offset: 0, strides: [1, 1] };
  const kernel = { kind: 'reduce', shape: [100], sums: [5], inputs: [window], outputs: [vector(floats(100))] };
  expect(itemsOf([kernel])).toBe(104 + 100);
});

const SPARSE = { data: { X: syntheticCounts([300, 200, 100], 500) }, sizes: { r: 8 } };
const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';

test("a gather loads two rows for each entry, and a chunk's own row once", () => {
  const [first] = sweepOf(CP, { ...SPARSE, method: 'mu' }, 'gather');
  const [entry, chunk] = [2 + 1 + 2 * 8, 4 + 8 + 8];
  expect(itemsOf([first])).toBe(500 * entry + first.chunks * chunk);
});

test('an allocation loads three rows for each entry, and adds to three tallies', () => {
  const kernels = sweepOf(CP, { ...SPARSE, method: 'gibbs' }, 'allocate');
  expect(itemsOf(kernels)).toBe(3 + 500 * (1 + 3 + 3 * 8 + 2 * 3));
});

test('solving moves at least a triangle and two vectors a row, and not many times that', () => {
  const options = { data: { X: syntheticDense([50, 40]) }, sizes: { r: 8 }, method: 'als' };
  const least = 2 * 36 + 2 * (50 + 40) * 8;
  const items = itemsOf(sweepOf('X[i,j] ~ gaussian(U[i,r] V[j,r])', options, 'solve'));
  expect(items).toBeGreaterThanOrEqual(least);
  expect(items).toBeLessThan(2 * least);
});

test('a projection reads and writes its lines, and its room if it has any', () => {
  const lines = { kind: 'project', count: 10, size: 7 };
  expect(['simplex', 'unimodal'].map((set) => itemsOf([{ ...lines, set }]))).toEqual([2 * 70, (2 + 2 * 6) * 70]);
});

test("a round of the smoother's scan moves three elements a pair, and not the whole array of them", () => {
  const [steps, element] = [64 * 16, 18];
  const inputs = {
    rows: floats(2),
    moves: floats(16),
    tables: indices(new Uint32Array(2 * steps)),
    readings: floats(2 * steps),
    offsets: floats(2 * steps),
  };
  const { kernels } = smoothingPass({ series: 1, states: 2, sensors: 1, chunks: 64, span: 16 }, inputs);
  const round = kernels.find(({ stage }) => stage === 'combine')!;
  expect(itemsOf([round])).toBe(round.items * (3 + 3 * element));
  const [read, written] = [2 + 2 + 2, 2 + 2 * 2 + 3 * 4];
  expect(itemsOf([kernels.at(-1)])).toBe(steps * (read + written) + 2 + 16 + 64 * (4 + 2 * element));
});
