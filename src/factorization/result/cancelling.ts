/**
 * Looks for degenerate CP components. Where no best fit of a rank exists, some components grow without bound and all but
 * cancel (Kruskal, Harshman and Lundy 1989). The estimate may be good, but those components mean nothing.
 */
import { listOf } from '../../base/errors.js';
import { dot } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import { priorOf, type Reference } from '../language/model.js';
import { parseModel } from '../solvers/vocabulary.js';
import { familiesOf, slicesOf } from './layout.js';
import type { FitRecord } from './record.js';

/** Components that cancel are the heavy ones, so no more than this many are compared. */
const HEAVIEST = 12;
/**
 * A group cancels if the square of its sum is under this share of the sum of its squares. For two of one size, that is a
 * product of cosines below −0.85, the usual sign.
 */
const LEFT_OVER = 0.15;

/** The components that cancel, by their place in the order of size, given the products of each with each. */
function cancellingIn(gram: readonly number[][]): number[] | undefined {
  const leftOver = (group: readonly number[]): number =>
    group.reduce((total, a) => group.reduce((own, b) => own + gram[a][b], total), 0) /
    group.reduce((total, a) => total + gram[a][a], 0);
  const all = [...gram.keys()];
  const pairs = all.flatMap((b) => all.slice(0, b).map((a) => [a, b]));
  const triples = pairs.flatMap((pair) => all.slice(pair[1] + 1).map((c) => [...pair, c]));
  return [...pairs, ...triples, all].find((group) => leftOver(group) < LEFT_OVER);
}

function hasNegative(values: Floats): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] < 0) return true;
  return false;
}

export function cancellingComponents(record: FitRecord): string[] {
  if (record.draws || !Object.values(record.factors).some(({ data }) => hasNegative(data))) return [];
  const model = parseModel(record.model);
  const isOrthonormal = ({ name }: Reference): boolean => priorOf(model, name)?.name === 'orthonormal';
  return familiesOf(record).flatMap(({ names, size, isSum, terms: [{ observation, product, operands }] }) => {
    // Only then is a component's length the product of its columns'.
    const indices = operands.flatMap((operand) => operand.indices).filter((index) => !names.includes(index));
    const isPlain =
      new Set(indices).size === indices.length &&
      product.every((operand) => operands.includes(operand) || isOrthonormal(operand));
    if (!isSum || !isPlain || size < 2 || operands.length < 3) return [];
    const columns = operands.map(({ name, indices: own }) =>
      slicesOf(
        record.factors[name],
        own.findIndex((index) => names.includes(index)),
      ),
    );
    const between = (a: number, b: number): number => columns.reduce((total, own) => total * dot(own[a], own[b]), 1);
    const squares = Array.from({ length: size }, (_, k) => between(k, k));
    const order = [...squares.keys()].sort((a, b) => squares[b] - squares[a]).slice(0, HEAVIEST);
    const lower = order.map((a, n) => [...order.slice(0, n).map((b) => between(a, b)), squares[a]]);
    const group = cancellingIn(order.map((_, a) => order.map((_, b) => lower[Math.max(a, b)][Math.min(a, b)])));
    if (!group) return [];
    const numbers = listOf(
      group.map((k) => String(k + 1)),
      'and',
    );
    return [
      `components ${numbers} of ${observation.name}, counted from the largest, mostly cancel each other, so they cannot be ` +
        'read one by one; use a lower rank, nonnegative factors or a ridge',
    ];
  });
}
