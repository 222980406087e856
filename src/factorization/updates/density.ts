/** The log likelihood as a function of one factor, for samplers that try several values of it in one update. */
import { add, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { cellTotals, type Values } from '../delta/delta.js';
import { NormalEquations } from '../delta/normal-equations.js';
import { lossOf, type CellTerm } from '../language/likelihood.js';
import { einsum } from '../plan/einsum.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { diagonalOf, layoutOf, twin, type Equations } from '../plan/systems.js';
import { multiplicity, observationsOf, type Observed } from '../problem/problem.js';
import type { Evidence, Site } from './contract.js';

/** Its arguments are laid out as the factor is. */
export interface Density {
  /** Roughly that of each entry, over some of the factor's indices. It does not depend on the factor's value. */
  readonly curvature: Field;
  /** The slope. */
  uphill(at: Field): Expr;
  /** The rise from one value to another. */
  gain(from: Field, to: Field): Expr;
}

const matricesOf = (script: Script, equations: Omit<Equations, 'right'>): Field =>
  script.evaluate(equations.matrix, layoutOf(equations).square);

/** The data are visited once, for the normal equations. */
function ofEquations({ workspace, factor }: Site, script: Script, evidence: Evidence): Density {
  const equations = evidence.equations(script).both();
  const [matrix, right] = [matricesOf(script, equations), script.like(workspace.field(factor), equations.right)];
  const twinned = (Z: Field): Field => Z.renamed((axis) => (equations.unknowns.has(axis) ? twin(axis) : axis));
  const uphill = (Z: Field): Expr => sub(right, einsum(script, [matrix, twinned(Z)], Z.axes));
  return {
    curvature: diagonalOf(matrix),
    uphill,
    gain: (from, to) => sum(script, mul(0.5, sub(to, from), add(uphill(from), uphill(to)))),
  };
}

/** A tied factor has no equations, so each value takes a pass over the data. No latent noise is drawn. */
function ofCells({ workspace, factor, streams }: Site, script: Script, size: number): Density {
  const Z = workspace.field(factor);
  const valuesAt = (value: Field): Values => new Map(workspace.values).set(factor.name, value);
  const typical = valuesAt(script.like(Z, mul(size, streams.normal(Z))));
  const curvatures = factor.places.map((place) => {
    const equations = new NormalEquations(workspace, script, { ...factor, places: [place] }, { values: typical });
    return diagonalOf(matricesOf(script, { unknowns: equations.unknowns, matrix: equations.matrix() }));
  });
  const slope = (observed: Observed): CellTerm[] => [observed.likelihood.gradient(observed).downhill];
  return {
    curvature: script.evaluate(add(...curvatures)),
    uphill: (at) => workspace.delta(script, factor, slope, { values: valuesAt(at) })[0],
    gain(from, to) {
      const gains = [...new Set(observationsOf(factor))].map((observed) => {
        // Row by row, since the two whole sums would have lost the digits in which they differ.
        const [before, after] = [from, to].map((value) =>
          cellTotals(script, workspace.cellsOf(observed), valuesAt(value), lossOf(observed)),
        );
        return mul(workspace.weightOf(observed), sum(script, sub(before, after)));
      });
      return add(...gains);
    },
  };
}

/** `size` is that of the factor's entries. */
export const densityOf = (site: Site, script: Script, evidence: Evidence, size: number): Density =>
  multiplicity(site.factor) > 1 ? ofCells(site, script, size) : ofEquations(site, script, evidence);
