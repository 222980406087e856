/**
 * Pointwise formulas. Each is written once with these functions, and every back end emits or interprets it.
 * A node that is used twice is computed once.
 */

export type Operator =
  'add' | 'sub' | 'mul' | 'div' | 'min' | 'max' | 'abs' | 'sqrt' | 'floor' | 'log' | 'exp' | 'ifLess' | 'uniform';

export type Expr =
  | { readonly op: 'constant'; readonly value: number }
  | { readonly op: 'input'; readonly index: number }
  | { readonly op: Operator; readonly args: readonly Expr[] };

export type Value = Expr | number;

export function toExpr(value: Value): Expr {
  return typeof value === 'number' ? { op: 'constant', value } : value;
}

export function input(index: number): Expr {
  return { op: 'input', index };
}

function node(op: Operator, ...args: Value[]): Expr {
  return { op, args: args.map(toExpr) };
}

function chain(op: Operator, identity: number, values: Value[]): Expr {
  const terms = values.map(toExpr).filter((term) => term.op !== 'constant' || term.value !== identity);
  return terms.length ? terms.reduce((left, right) => node(op, left, right)) : toExpr(identity);
}

export const add = (...terms: Value[]): Expr => chain('add', 0, terms);
export const mul = (...factors: Value[]): Expr => chain('mul', 1, factors);
export const sub = (a: Value, b: Value): Expr => node('sub', a, b);
export const div = (a: Value, b: Value): Expr => node('div', a, b);
export const neg = (a: Value): Expr => node('sub', 0, a);
export const square = (a: Value): Expr => node('mul', a, a);
export const min = (a: Value, b: Value): Expr => node('min', a, b);
export const max = (a: Value, b: Value): Expr => node('max', a, b);
export const abs = (a: Value): Expr => node('abs', a);
export const sqrt = (a: Value): Expr => node('sqrt', a);
export const floor = (a: Value): Expr => node('floor', a);
/** For positive normal numbers only. On a GPU its absolute error near 1 is 2^-21: see `log1p`. */
export const log = (a: Value): Expr => node('log', a);
export const exp = (a: Value): Expr => node('exp', a);

/** `a < b ? then : otherwise`. Both sides are computed, and the one not taken may be anything. */
export const ifLess = (a: Value, b: Value, then: Value, otherwise: Value): Expr =>
  node('ifLess', a, b, then, otherwise);

/**
 * A counter-based draw strictly between 0 and 1, for map kernels. The arguments are whole numbers below 2^24.
 * With `position` the cell's row-major place in the kernel's shape, and the functions of `tensor/random.ts`, it is
 * `unitInterval(mix(mix(mix(mix(0, position), seed), step), stream))`.
 */
export const uniform = (seed: Value, step: Value, stream: Value): Expr => node('uniform', seed, step, stream);

/** Every node that the roots need, each once and after its arguments. */
export function inOrder(roots: readonly Expr[]): Expr[] {
  const nodes = new Set<Expr>();
  const visit = (expr: Expr): void => {
    if (nodes.has(expr)) return;
    if ('args' in expr) expr.args.forEach(visit);
    nodes.add(expr);
  };
  roots.forEach(visit);
  return [...nodes];
}

/** Equal for formulas of the same structure, and as long as their nodes are many. */
export function keyOfFormulas(roots: readonly Expr[]): string {
  const places = new Map(inOrder(roots).map((expr, place) => [expr, place]));
  const listed = (exprs: readonly Expr[]): string => exprs.map((expr) => places.get(expr)).join();
  const keyOf = (expr: Expr): string =>
    expr.op + ('args' in expr ? listed(expr.args) : 'index' in expr ? expr.index : expr.value);
  return `${[...places.keys()].map(keyOf).join(' ')} → ${listed(roots)}`;
}

export function usesInput(roots: readonly Expr[], index: number): boolean {
  return inOrder(roots).some((expr) => expr.op === 'input' && expr.index === index);
}

export function isRandom(roots: readonly Expr[]): boolean {
  return inOrder(roots).some((expr) => expr.op === 'uniform');
}

export function operationCount(roots: readonly Expr[]): number {
  return inOrder(roots).filter((expr) => 'args' in expr).length;
}
