/** The gather kernel as one loop over entries that stores nothing, where rows are short vectors and weights are cheap. */
import { cellCount } from '../../tensor/shape.js';
import { inOrder, operationCount, type Expr } from '../formulas/expr.js';
import type { GatherKernel, LocalProduct } from '../kernel.js';
import { leastLanes } from './target.js';
import { choose, int, real, vec, ZEROS, type Code, type FunctionBuilder } from './code.js';
import { emitFormulas } from './formula.js';
import type { Chunk } from './gather-entries.js';
import { loadLanes, piecesOf, storeLanes, sumLanes } from './lanes.js';
import { flatAxisOf, flatProducts, flatSum } from './local-product.js';

/** A longer formula is better computed for a vector of entries at a time. */
const MOST_WEIGHT_OPERATIONS = 4;

const ON_REALS: Partial<Record<Expr['op'], (a: Code, b: Code) => Code>> = {
  add: real.add,
  sub: real.sub,
  mul: real.mul,
  div: real.div,
  min: (a, b) => choose(real.lt(b, a), b, a),
  max: (a, b) => choose(real.lt(a, b), b, a),
};

function onReals(code: FunctionBuilder, expr: Expr, inputs: readonly Code[]): Code {
  if (expr.op === 'constant') return real.const(expr.value);
  if (expr.op === 'input') return inputs[expr.index];
  const [a, b] = expr.args.map((arg) => code.local(onReals(code, arg, inputs)));
  return ON_REALS[expr.op]!(a, b);
}

/** Whether the sums, and the steps that must wait for their weights, fit in the registers. */
export function fitsRegisters(code: FunctionBuilder, { steps, term, weights }: GatherKernel): boolean {
  const vectorsOf = ({ shape }: LocalProduct): number => piecesOf(code, cellCount(shape)).length;
  const isPlain = (product: LocalProduct): boolean => {
    const strides = flatAxisOf(product)?.axis.strides;
    const isWhole = ({ from, index }: LocalProduct['factors'][number], n: number): boolean =>
      from === 'row' || strides![n] === 1 || cellCount(steps[index].shape) === 1;
    return Boolean(strides) && product.factors.every(isWhole);
  };
  const held = weights.length * vectorsOf(term) + steps.reduce((total, step) => total + vectorsOf(step), 0);
  return (
    operationCount(weights) <= MOST_WEIGHT_OPERATIONS &&
    inOrder(weights).every((expr) => !('args' in expr) || ON_REALS[expr.op]) &&
    held <= code.target.accumulators + 1 &&
    [...steps, term].every(isPlain)
  );
}

export function emitDirect(code: FunctionBuilder, kernel: GatherKernel, chunk: Chunk): void {
  const pieces = piecesOf(code, cellCount(kernel.term.shape));
  const isWide = code.lanes > leastLanes(code.target);
  const sums = kernel.weights.map(() => pieces.map(() => code.local(ZEROS)));
  const [coords, value, end] = [chunk.coordsOf(chunk.begin), chunk.valueOf(chunk.begin), chunk.valueOf(chunk.end)];
  code.while(int.lt(value, end), () => {
    const rows = chunk.nextRows(coords);
    // A step of one number has it in every lane.
    const results: Code[][] = [];
    const totals = new Map<Code, Code>();
    const total = (vector: Code): Code => {
      if (!isWide) return sumLanes(code, vector);
      const number = code.local(vec.total(vector));
      const spread = vec.splat(number);
      totals.set(spread, number);
      return spread;
    };
    const compute = (product: LocalProduct): Code[] => {
      const { axis, isSum } = flatAxisOf(product)!;
      const operands = piecesOf(code, axis.size).map(({ start, width }, p) =>
        product.factors.map(({ from, index }, n) => {
          const stride = axis.strides[n];
          return from === 'row'
            ? loadLanes(rows.get(index)!, start * stride, stride, width)
            : results[index][p * stride];
        }),
      );
      return isSum ? [total(flatSum(code, axis.size, operands))] : flatProducts(code, operands);
    };
    for (const step of kernel.steps) results.push(compute(step));
    const term = compute(kernel.term);
    const scalars = kernel.scalars.map((step) => results[step][0]);
    const numbers = [real.load(value), ...scalars.map((scalar) => totals.get(scalar) ?? vec.lane(scalar, 0))];
    // Dividing wide vectors takes several times as long as dividing two numbers.
    const weights = isWide
      ? kernel.weights.map((weight) => code.local(vec.splat(onReals(code, weight, numbers))))
      : emitFormulas(code, kernel.weights, (k) => (k ? scalars[k - 1] : vec.loadSplat(value)));
    weights.forEach((weight, n) => sums[n].forEach((sum, p) => code.set(sum, vec.multiplyAdd(weight, term[p], sum))));
    code.advance(value, 1);
  });
  sums.forEach((vectors, n) => {
    const output = chunk.output(n);
    pieces.forEach(({ start, width }, p) => storeLanes(code, output, start, 1, width, vectors[p]));
  });
}
