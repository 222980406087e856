/** Finds the products whose results need not be stored, since the kernels that read them can compute them instead. */
import { cellCount } from '../../tensor/shape.js';
import { input } from '../formulas/expr.js';
import { mayBePutOff, type ContractKernel, type Kernel } from '../kernel.js';
import type { View } from '../storage.js';
import { FEW_OPERATIONS, type Dispatch, type ShaderLimits } from './dispatch.js';
import { dispatchFused, type FusedPair } from './fused.js';
import type { Scratch } from './reduce.js';

/** Computing a product twice, as for a numerator and a denominator, still moves less than storing it. */
const MOST_PASSES = 2;

const dot = (a: readonly number[], b: readonly number[]): number => a.reduce((sum, x, n) => sum + x * (b[n] ?? 0), 0);

/**
 * The product's inputs as loops of `sizes` meet them, where those loops `read` what it has `written`. Gives nothing
 * unless every item that they read is a cell of the product.
 */
function inputsBehind(product: ContractKernel, written: View, read: View, sizes: number[]): View[] | undefined {
  const { shape } = product;
  const axes = [...shape.keys()].filter((axis) => shape[axis] > 1);
  axes.sort((a, b) => written.strides[b] - written.strides[a]);
  // How far a distance in memory goes along each axis of the product.
  const movesOf = (distance: number): number[] => {
    const moves = shape.map(() => 0);
    for (const axis of axes) {
      moves[axis] = Math.floor(distance / written.strides[axis]);
      distance %= written.strides[axis];
    }
    return distance ? moves.fill(NaN) : moves;
  };
  const first = movesOf(read.offset - written.offset);
  const steps = sizes.map((size, axis) => movesOf(size > 1 ? read.strides[axis] : 0));
  const lastOf = (axis: number): number =>
    steps.reduce((sum, step, n) => sum + step[axis] * (sizes[n] - 1), first[axis]);
  if (!shape.every((size, axis) => first[axis] >= 0 && lastOf(axis) < size)) return undefined;
  return product.inputs.map(({ storage, offset, strides }, n) => ({
    storage,
    offset: offset + dot(first, strides),
    strides: [...steps.map((step) => dot(step, strides)), ...(n < 2 ? strides.slice(shape.length) : [])],
  }));
}

const outputIn = ({ outputs }: Kernel, view: View): number =>
  outputs.findIndex(({ storage }) => storage === view.storage);

/** The pair of a product and a kernel that multiplies one of its results by something else, or just sums it. */
function pairOf(product: ContractKernel, reader: Kernel): FusedPair | undefined {
  const isProduct = reader.kind === 'contract' && reader.inputs.length === 2;
  const isSum = reader.kind === 'reduce' && reader.inputs.length === 1 && reader.term.op === 'input';
  if (!isProduct && !isSum) return undefined;
  const { shape, sums, outputs } = reader;
  const [read, again] = reader.inputs.filter((view) => outputIn(product, view) >= 0);
  const result = outputIn(product, read);
  const inputs = !again && inputsBehind(product, product.outputs[result], read, [...shape, ...sums]);
  if (!inputs) return undefined;
  const other = reader.inputs.find((view) => view !== read);
  const formulas = isProduct ? reader.formulas : [input(0)];
  return { shape, sums, inputs, inner: product.sums, weight: product.formulas[result], other, outputs, formulas };
}

function weightsIn({ shape, sums, inputs }: FusedPair): number {
  return cellCount([...shape.filter((_, axis) => inputs.some(({ strides }) => strides[axis])), ...sums]);
}

/** The kernels that read the results of the product at `place`, unless any of its arrays changes before the last. */
function readersOf(kernels: readonly Kernel[], place: number, lastUse: Map<unknown, number>): Kernel[] | undefined {
  const product = kernels[place];
  const { inputs, outputs } = product;
  if (outputs.some(({ temporary }) => !temporary) || inputs.some((view) => outputIn(product, view) >= 0))
    return undefined;
  const meanwhile = kernels.slice(place + 1, 1 + Math.max(...outputs.map(({ temporary }) => lastUse.get(temporary)!)));
  if (meanwhile.some((kernel) => [...inputs, ...outputs].some((view) => outputIn(kernel, view) >= 0))) return undefined;
  return meanwhile.filter((kernel) => kernel.inputs.some((view) => outputIn(product, view) >= 0));
}

/**
 * The dispatches of the kernels that are fused. A product then has none, and its readers do its work. `lastUse` has the
 * place of the last kernel that names each temporary.
 */
export function fuseProducts(
  kernels: readonly Kernel[],
  lastUse: Map<unknown, number>,
  limits: ShaderLimits,
  scratch: Scratch,
): Map<Kernel, Dispatch[]> {
  const fused = new Map<Kernel, Dispatch[]>();
  kernels.forEach((product, place) => {
    if (!mayBePutOff(product) || product.operations < FEW_OPERATIONS || fused.has(product)) return;
    const readers = readersOf(kernels, place, lastUse);
    if (!readers || readers.some((reader) => fused.has(reader))) return;
    const pairs = readers.map((reader) => pairOf(product, reader));
    if (!pairs.every((pair) => pair !== undefined)) return;
    if (pairs.reduce((sum, pair) => sum + weightsIn(pair), 0) > MOST_PASSES * cellCount(product.shape)) return;
    const dispatches = pairs.map((pair) => dispatchFused(pair, limits, scratch));
    if (!dispatches.every((each) => each !== undefined)) return;
    fused.set(product, []);
    readers.forEach((reader, n) => fused.set(reader, dispatches[n]));
  });
  return fused;
}
