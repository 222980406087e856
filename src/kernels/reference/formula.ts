import { mix, unitInterval } from '../../math/random.js';
import { inOrder, type Expr, type Operator } from '../formulas/expr.js';

type Apply = (a: number, b: number, c: number, d: number, position: number) => number;

const OPERATORS: Record<Operator, Apply> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  abs: Math.abs,
  sqrt: Math.sqrt,
  floor: Math.floor,
  log: Math.log,
  exp: Math.exp,
  ifLess: (a, b, then, otherwise) => (a < b ? then : otherwise),
  uniform: (seed, step, stream, _, position) => unitInterval(mix(mix(mix(mix(0, position), seed), step), stream)),
};

/** Evaluates formulas in f64. The returned array is reused by the next call. */
export function interpret(roots: readonly Expr[]): (inputs: ArrayLike<number>, position?: number) => Float64Array {
  const nodes = inOrder(roots);
  const slot = new Map(nodes.map((expr, index) => [expr, index]));
  const values = Float64Array.from(nodes, (expr) => (expr.op === 'constant' ? expr.value : 0));
  const loads = nodes.flatMap((expr, to) => (expr.op === 'input' ? [{ to, from: expr.index }] : []));
  const steps = nodes.flatMap((expr, to) => {
    if (!('args' in expr)) return [];
    const [a, b = 0, c = 0, d = 0] = expr.args.map((arg) => slot.get(arg)!);
    return [{ to, apply: OPERATORS[expr.op], a, b, c, d }];
  });
  const rootSlots = roots.map((root) => slot.get(root)!);
  const results = new Float64Array(roots.length);
  return (inputs, position = 0) => {
    for (const { to, from } of loads) values[to] = inputs[from];
    for (const { to, apply, a, b, c, d } of steps) {
      values[to] = apply(values[a], values[b], values[c], values[d], position);
    }
    for (let n = 0; n < results.length; n++) results[n] = values[rootSlots[n]];
    return results;
  };
}
