/**
 * The memory traffic that a kernel needs, on any back end. An item that a view reaches counts once for being read and
 * once for being written. A sparse kernel cannot keep its rows at hand, so it loads them again for each entry.
 */
import { cellCount } from '../tensor/shape.js';
import { KEYS, type AllocateKernel } from './allocate.js';
import { CHUNK_HEADER, FIRST_OPERAND, type GatherKernel, type Kernel } from './kernel.js';
import { ROOM } from './project.js';
import { elementLayout, type SmoothKernel } from './smooth.js';
import type { SolveKernel } from './solve.js';
import type { View } from './storage.js';

const total = (counts: readonly number[]): number => counts.reduce((sum, count) => sum + count, 0);

/** The distinct items that loops of these sizes reach. Loops that overlap, as in a sliding window, reach only their span. */
function reach(sizes: readonly number[], strides: readonly number[]): number {
  const cells = cellCount(sizes.map((size, axis) => (strides[axis] ? size : Math.min(size, 1))));
  return cells && Math.min(cells, 1 + total(sizes.map((size, axis) => (size - 1) * (strides[axis] ?? 0))));
}

/** Views of the same items count once, as the two operands of a Gram matrix do. */
function reachOfAll(sizes: readonly number[], views: readonly View[]): number {
  const keys = views.map(({ storage, offset, strides }) => {
    const loops = sizes.flatMap((size, axis) => (size > 1 && strides[axis] ? `${size}×${strides[axis]}` : []));
    return `${views.findIndex((view) => view.storage === storage)} ${offset} ${loops.sort()}`;
  });
  return total(views.map(({ strides }, n) => (keys.indexOf(keys[n]) === n ? reach(sizes, strides) : 0)));
}

function gatherItems({ inputs, outputs, chunks, entries, keyAxes, entryAxes, steps, term }: GatherKernel): number {
  const rows = inputs.map(({ strides }, index) => {
    const lengths = [...steps, term].flatMap(({ shape, sums, factors }) =>
      factors.map((local) =>
        local.from === 'row' && local.index === index ? reach([...shape, ...sums], local.strides) : 0,
      ),
    );
    const loads = strides.slice(keyAxes).some(Boolean) ? entries : strides.some(Boolean) ? chunks : 1;
    return loads * Math.max(0, ...lengths);
  });
  const ofChunk = CHUNK_HEADER + keyAxes + outputs.length * cellCount(term.shape);
  return chunks * ofChunk + entries * (entryAxes + 1) + total(rows.slice(FIRST_OPERAND));
}

/** How many terms an entry's count falls to depends on the draw, so this takes the least: one, with its tallies. */
function allocateItems({ inputs, entries, axes, products }: AllocateKernel): number {
  const rows = products.flatMap(({ shape, operands }) =>
    operands.map((n) => {
      const { strides } = inputs[n];
      return (strides.slice(0, axes).some(Boolean) ? entries : 1) * reach(shape, strides.slice(axes));
    }),
  );
  const tallies = Math.max(0, ...products.map((product) => product.tallies.length));
  return KEYS.length + entries * (1 + axes + 2 * tallies) + total(rows);
}

/** A symmetric or triangular matrix counts as its upper triangle. */
function solveItems(kernel: SolveKernel): number {
  const { count, size, inputs, outputs } = kernel;
  const triangle = (rows: number): number => (rows * (rows + 1)) / 2;
  if ('sides' in kernel) {
    const sizes = [count, kernel.sides, size];
    const [matrix, firstVector] = kernel.stage === 'descend' ? [size * size, 1] : [triangle(size) + size, 2];
    return count * matrix + reachOfAll(sizes, inputs.slice(firstVector)) + reachOfAll(sizes, outputs);
  }
  const later = triangle(size - kernel.last);
  const block = triangle(size - kernel.first) - later + kernel.last - kernel.first;
  return count * (kernel.stage === 'pivot' ? 2 * block : block + 2 * later);
}

/** A stage goes through all of its arrays but the elements, of which an item takes two, or three if it combines them. */
function smoothItems({ stage, items, states, arrays, inputs, outputs }: SmoothKernel): number {
  const lengthOf = ({ storage }: View): number => (storage === arrays.elements ? 0 : storage.length);
  // The evidence may be of only some of the steps that `rows` and `readings` have.
  const written = stage === 'factor' ? [items * states * (states + 2)] : outputs.map(lengthOf);
  const elements = arrays.elements ? items * (stage === 'combine' ? 3 : 2) * elementLayout(states).length : 0;
  return total([...inputs.map(lengthOf), ...written, elements]);
}

function itemsMoved(kernel: Kernel): number {
  switch (kernel.kind) {
    case 'map':
      return reachOfAll(kernel.shape, kernel.inputs) + reachOfAll(kernel.shape, kernel.outputs);
    case 'reduce':
    case 'contract':
      return reachOfAll([...kernel.shape, ...kernel.sums], kernel.inputs) + reachOfAll(kernel.shape, kernel.outputs);
    case 'gather':
      return gatherItems(kernel);
    case 'allocate':
      return allocateItems(kernel);
    case 'solve':
      return solveItems(kernel);
    case 'project':
      return kernel.count * kernel.size * (kernel.set === 'simplex' ? 2 : 2 + 2 * ROOM);
    case 'smooth':
      return smoothItems(kernel);
  }
}

/** In f32, where floats and indices have four bytes each. */
export function bytesMoved(kernel: Kernel): number {
  return 4 * itemsMoved(kernel);
}
