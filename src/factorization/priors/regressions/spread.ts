/** The precision Λ of a prior's normal rows. */
import { gammaDraw } from '../../../kernels/formulas/draws.js';
import { add, div, ifLess, mul, sqrt, square, sub, type Expr, type Value } from '../../../kernels/formulas/expr.js';
import { diagonalMatrix } from '../../../math/linalg.js';
import type { Block } from '../../delta/block.js';
import type { Workspace } from '../../delta/workspace.js';
import { asSeen } from '../../language/model.js';
import { einsum } from '../../plan/einsum.js';
import { Field, pick, positionsAlong, sizeOf, unite, type Extent } from '../../plan/field.js';
import type { Script } from '../../plan/script.js';
import { sum } from '../../plan/sums.js';
import { eliminate, identity, solve, substitute, twin, twinsOf } from '../../plan/systems.js';
import type { Factor } from '../../problem/problem.js';
import type { Site } from '../../updates/contract.js';

/** Some rows, and the multiple of Λ that is their precision. */
type RowSet = readonly [rows: Field, multiple: Value];

export interface Spread {
  /** Over the block's column and its twin. */
  readonly matrix: Expr;
  start?(script: Script): void;
  /** Each row times Λ. */
  pull(script: Script, rows: Field): Expr;
  /** Gives the source of noise whose rows have the covariance Λ⁻¹. */
  planNoise(script: Script): (like: Field) => Expr;
  /** Draws Λ, given `count` rows in all. */
  draw(script: Script, sets: readonly RowSet[], count: number): void;
}

/** A full matrix, or one for each position of some axes. The rows and their count then have those axes too. */
export interface Wishart extends Spread {
  readonly matrix: Field;
  draw(script: Script, sets: readonly RowSet[], count: Value): void;
}

export function isotropic(site: Site, { extent, column }: Block, stated: number | 'learn'): Spread {
  const { workspace, factor, streams, mode } = site;
  const first = site.scales.get(factor.name)!;
  const unlearned = mode === 'point' ? 1 : undefined;
  const sd = workspace.parameter(`${factor.name}.sd`, { stated: stated === 'learn' ? unlearned : stated, first });
  return {
    matrix: div(identity(pick(extent, [column])), square(sd.value)),
    pull: (_, rows) => div(rows, square(sd.value)),
    planNoise: () => (like) => mul(sd.value, streams.normal(like)),
    draw(script, sets, count) {
      if (sd.state !== 'learned') return;
      const squares = add(...sets.map(([rows, multiple]) => sum(script, mul(multiple, square(rows)))));
      script.assign(sd.field, streams.sd(count * extent.get(column)!, squares, first));
    },
  };
}

const sharersOf = ({ problem }: Workspace, { places }: Factor): number =>
  places[0].product.filter(({ name }) => !problem.known.has(name)).length;

/** The size that a factor has if it shares that of the data evenly with the others in its product. */
export function unitOf(workspace: Workspace, factor: Factor): number {
  const { squares, observed } = factor.places[0].observed.summary;
  return (squares / observed || 1) ** (0.5 / sharersOf(workspace, factor));
}

/** The inverse scale of the Wishart prior, in those units. */
const RIDGE = 0.1;

/**
 * A short chain does not forget where Λ starts. Factors that start loose overfit sparse data, and tight ones are slow to
 * fit dense data, so their start follows the number of cells for each row. A bias has no such trouble.
 */
function firstPrecision(workspace: Workspace, factor: Factor): number {
  const { observed } = factor.places[0];
  const rows = asSeen(observed).indices.reduce((total, index) => total + workspace.problem.indices.get(index)!.size, 0);
  return sharersOf(workspace, factor) > 1 ? Math.max(20, 3000 * (rows / (observed.summary.observed || 1)) ** 2) : 10;
}

export function wishart({ workspace, factor, streams }: Site, block: Block, batch: Extent = new Map()): Wishart {
  const { column } = block;
  const unknowns = pick(block.extent, [column]);
  const [n, extent] = [sizeOf(unknowns), unite([batch, unknowns, twinsOf(unknowns)])];
  const perColumn = (of: (member: Factor) => number): number[] =>
    block.members.flatMap((member) => Array<number>(block.widthOf(member)).fill(of(member)));
  const diagonal = perColumn((member) => unitOf(workspace, member) ** 2 / firstPrecision(workspace, member));
  const ones = diagonalMatrix(n);
  const first = new Float64Array(sizeOf(extent)).map((_, at) => ones[at % ones.length] * diagonal[at % n]);
  // The parameter is Λ⁻¹, whose mean over a chain is the spread of a new row. The mean of Λ would understate that.
  const { field: covariance } = workspace.parameter(`${factor.name}.covariance`, { first, extent });
  const matrix = workspace.stateField(`${factor.name}.precision`, extent);
  const invert = (script: Script, target: Field, source: Field): void =>
    solve(script, target, { unknowns, matrix: source, right: identity(unknowns) });
  const twinned = (rows: Field): Field => rows.renamed((axis) => (axis === column ? twin(axis) : axis));
  const gramOf = (script: Script, a: Field, b: Field): Field => einsum(script, [a, twinned(b)], matrix.axes);

  return {
    matrix,
    start: (script) => invert(script, matrix, covariance),
    pull: (script, rows) => einsum(script, [twinned(rows), matrix], rows.axes),
    planNoise(script) {
      const eliminated = eliminate(script, { unknowns, matrix });
      const colour = script.temporary(unite([batch, twinsOf(unknowns), unknowns]));
      substitute(script, colour, eliminated, 0, { noise: identity(unknowns) });
      return (like) => einsum(script, [twinned(script.like(like, streams.normal(like))), colour], like.axes);
    },
    // By Bartlett's decomposition: with L L' the scatter, Λ = T T' for T = L'⁻¹ A, where A is triangular.
    draw(script, sets, count) {
      const ridge = mul(
        Field.of(
          unknowns,
          perColumn((member) => RIDGE * unitOf(workspace, member) ** 2),
        ),
        identity(unknowns),
      );
      const grams = sets.map(([rows, multiple]) =>
        gramOf(script, multiple === 1 ? rows : script.like(rows, mul(multiple, rows)), rows),
      );
      const [i, j] = [column, '(side)'].map((axis) => positionsAlong(axis, n));
      const sides = unite([batch, j.extent]);
      const chi = script.evaluate(sqrt(mul(2, gammaDraw(mul(0.5, sub(add(n, count), j)), streams.uniforms()))), sides);
      const T = script.temporary(unite([sides, unknowns]));
      const noise = ifLess(j, i, streams.normal(T), ifLess(i, j, 0, chi));
      substitute(script, T, eliminate(script, { unknowns, matrix: add(ridge, ...grams) }), 0, { noise });
      script.assign(matrix, gramOf(script, T, T));
      invert(script, covariance, matrix);
    },
  };
}
