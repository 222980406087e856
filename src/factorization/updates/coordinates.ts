/** A nonnegative factor whose evidence has equations, one unknown at a time. All its independent rows move together. */
import { add, div, ifLess, max, mul, sqrt, square, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { cellCount, unravel } from '../../tensor/shape.js';
import type { Extent, Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { layoutOf, twin, withPrecision } from '../plan/systems.js';
import type { Evidence } from './contract.js';

/** Given all the others, an entry z has the density z^(`shape` − 1) exp(`pull` z − `curvature` z² / 2). */
export interface Conditional {
  readonly shape: Field;
  readonly curvature: Field;
  readonly pull: Field;
}

/** A position along each of the unknowns. */
export type Position = ReadonlyMap<string, number>;

/** Where `count` log z + `pull` z − `curvature` z² / 2 is highest. */
export function peakOf(count: Value, curvature: Value, pull: Value): Expr {
  const root = sqrt(add(square(pull), mul(4, curvature, count)));
  const rising = div(add(pull, root), mul(2, max(curvature, 1e-30)));
  return ifLess(0, pull, rising, div(mul(2, count), max(sub(root, pull), 1e-30)));
}

export class Coordinates {
  readonly unknowns: Extent;
  private readonly shapes: Field;
  private readonly matrix: Field;
  private readonly right: Field;

  constructor(
    private readonly script: Script,
    private readonly Z: Field,
    evidence: Evidence,
    prior: { shape: Value; rate: Value; precision?: number; hasCounts: boolean },
  ) {
    const [counts, exposure] = prior.hasCounts ? evidence.counts(script) : [0, 0];
    const equations = withPrecision(evidence.equations(script).both(), prior.precision ?? 0);
    this.unknowns = equations.unknowns;
    this.shapes = script.like(Z, add(prior.shape, counts));
    this.matrix = script.evaluate(equations.matrix, layoutOf(equations).square);
    this.right = script.like(Z, sub(equations.right, add(exposure, prior.rate)));
  }

  get positions(): Position[] {
    const [axes, shape] = [[...this.unknowns.keys()], [...this.unknowns.values()]];
    return Array.from({ length: cellCount(shape) }, (_, n) => new Map(unravel(n, shape).map((k, i) => [axes[i], k])));
  }

  at(field: Field, position: Position, name = (axis: string): string => axis): Field {
    return [...position].reduce((part, [axis, k]) => part.at(name(axis), k), field);
  }

  /** The entry of the matrices for two unknowns. */
  between(first: Position, second: Position): Field {
    return this.at(this.at(this.matrix, first), second, twin);
  }

  /** At the factor's current values. */
  conditional(position: Position): Conditional {
    const { script, Z, unknowns } = this;
    const z = this.at(Z, position);
    const others = Z.renamed((axis) => (unknowns.has(axis) ? twin(axis) : axis));
    const curvature = this.between(position, position).over(z.extent);
    const fitted = sum(script, mul(this.at(this.matrix, position), others), z.memoryOrder);
    const pull = script.like(z, add(sub(this.at(this.right, position), fitted), mul(curvature, z)));
    return { shape: this.at(this.shapes, position), curvature, pull };
  }

  /** Visits the entries at each position in turn. */
  each(visit: (z: Field, conditional: Conditional) => void): void {
    for (const position of this.positions) visit(this.at(this.Z, position), this.conditional(position));
  }
}
