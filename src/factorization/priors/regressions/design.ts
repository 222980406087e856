/** The features of a regression prior, as linear maps, and their weights. */
import { add, div, max, mul, sqrt, square, sub, type Expr, type Value } from '../../../kernels/formulas/expr.js';
import { cellCount } from '../../../tensor/shape.js';
import type { Block } from '../../delta/block.js';
import { extentOfTensor, unweighted } from '../../delta/cells.js';
import { sumOverCells } from '../../delta/delta.js';
import { squared } from '../../delta/normal-equations.js';
import { ONE } from '../../language/likelihood.js';
import { asSeen, type Reference } from '../../language/model.js';
import { einsum, type Operand } from '../../plan/einsum.js';
import { Field, pick, unite } from '../../plan/field.js';
import type { Script } from '../../plan/script.js';
import { localShape } from '../../plan/shard.js';
import { sum } from '../../plan/sums.js';
import { solve, twin, withPrecision } from '../../plan/systems.js';
import type { Observed } from '../../problem/problem.js';
import { TINY } from '../../updates/conjugate.js';
import type { Site } from '../../updates/contract.js';
import { groupedStrengths, oneStrength, type Strengths } from '../groups.js';

/** Each draw of the weights starts from the last, so a few steps are enough: on validation rows, a fifth made no clear difference. */
const CONJUGATE_STEPS = 4;

/** Some features F, with their weights over the features and the block's columns. */
interface Part {
  readonly weights: Field;
  readonly strengths: Strengths;
  /** The diagonal of F'F, and what sets it. */
  readonly lengths: Field;
  measure(script: Script): Expr;
  times(script: Script, weights: Field): Expr;
  transposed(script: Script, rows: Field): Expr;
}

export class Design {
  readonly parts: Part[] = [];
  isLearned = true;
  /** How many features there are, on all ranks. */
  count = 0;
  private readonly features: Operand;

  constructor(
    private readonly site: Site,
    private readonly block: Block,
    { features, groups, pattern }: { features: Reference; groups?: Reference; pattern?: string },
  ) {
    const F = (this.features = site.workspace.values.get(features.name)!.renamed(features.indices));
    const own = features.indices.slice(1);
    this.add('weights', own, () => ({
      strengths: groupedStrengths(site, groups),
      measure: (script) => (F instanceof Field ? sum(script, square(F), own) : einsum(script, [squared(F)], own)),
      times: (script, weights) => einsum(script, [F, weights], [...block.extent.keys()]),
      transposed: (script, rows) => einsum(script, [F, rows], [...own, block.column]),
    }));
    if (pattern) this.addPattern(site.workspace.problem.observations.find(({ name }) => name === pattern)!);
  }

  private add(name: string, indices: string[], plan: (count: number) => Omit<Part, 'weights' | 'lengths'>): void {
    const { workspace, factor } = this.site;
    const shape = indices.map((index) => workspace.problem.indices.get(index)!.size);
    const own = extentOfTensor(indices, { shape: localShape(workspace.ranks, indices, shape) });
    const extent = unite([own, pick(this.block.extent, [this.block.column])]);
    const { field, state } = workspace.parameter(`${factor.name}.${name}`, { extent });
    this.isLearned &&= state === 'learned';
    this.count += cellCount(shape);
    this.parts.push({ ...plan(cellCount(shape)), weights: field, lengths: Field.of(own) });
  }

  /** A row with n observed cells has 1 / √n at each, which keeps the length of those features at 1. */
  private addPattern(observed: Observed): void {
    const { site, block } = this;
    const { workspace } = site;
    const { row, column } = block;
    const partners = asSeen(observed).indices.filter((index) => index !== row);
    const norms = Field.of(pick(block.extent, [row]));
    const over = (script: Script, operands: Field[], keep: string[]): Expr =>
      sumOverCells(script, unweighted(workspace.cellsOf(observed)), workspace.values, [ONE], operands, keep)[0];
    this.add('patternWeights', partners, (count) => ({
      strengths: oneStrength(site, `${site.factor.name}.patternStrength`, count),
      measure(script) {
        script.assign(norms, div(1, sqrt(max(over(script, [], [row]), 1))));
        return over(script, [script.evaluate(square(norms))], partners);
      },
      times: (script, weights) => mul(norms, over(script, [weights], [row, column])),
      transposed: (script, rows) => over(script, [script.like(rows, mul(norms, rows))], [...partners, column]),
    }));
  }

  get weights(): Field[] {
    return this.parts.map(({ weights }) => weights);
  }

  measure(script: Script): void {
    for (const part of this.parts) script.assign(part.lengths, part.measure(script));
  }

  /** F B. */
  times(script: Script, weights = this.weights): Expr {
    return add(...this.parts.map((part, n) => part.times(script, weights[n])));
  }

  /**
   * Sets B to the solution of (F'F + D) B = F'(X + E1) + √D E2, and `centre` to F B. D holds the strengths. A sampler gives
   * `noiseLike`, whose rows have the prior's covariance; B is then a draw.
   */
  regress(script: Script, X: Field, centre: Field, noiseLike?: (field: Field) => Expr): void {
    const { parts, features } = this;
    const D = parts.map(({ strengths }) => strengths.of(script));
    const target = script.like(X, add(sub(X, centre), noiseLike?.(X) ?? 0));
    const residuals = parts.map(({ weights, transposed }, n) => {
      const noise = noiseLike ? mul(sqrt(D[n]), noiseLike(weights)) : 0;
      return script.like(weights, sub(add(transposed(script, target), noise), mul(D[n], weights)));
    });
    if (parts.length > 1 || !(features instanceof Field)) return this.improve(script, centre, D, residuals);

    const [{ weights, lengths }] = parts;
    const [feature] = lengths.axes;
    const gram = einsum(
      script,
      [features, features.renamed([this.block.row, twin(feature)])],
      [feature, twin(feature)],
    );
    const step = script.temporary(weights.extent);
    solve(script, step, withPrecision({ unknowns: lengths.extent, matrix: gram, right: residuals[0] }, D[0]));
    script.assign(weights, add(weights, step));
    script.assign(centre, this.times(script));
  }

  /** For sparse features: conjugate gradients with a diagonal preconditioner, for all columns at once. F'F is never formed. */
  private improve(script: Script, centre: Field, D: readonly Value[], residuals: readonly Field[]): void {
    const { parts } = this;
    const columnSums = (values: readonly Expr[]): Expr =>
      add(...values.map((value) => sum(script, value, [this.block.column])));
    const preconditioned = residuals.map((residual, n) => div(residual, add(parts[n].lengths, D[n])));
    const lengthNow = (): Expr => columnSums(residuals.map((residual, n) => mul(residual, preconditioned[n])));
    const directions = residuals.map((residual, n) => script.like(residual, preconditioned[n]));
    let length = lengthNow();
    for (let steps = Math.min(CONJUGATE_STEPS, this.count); ;) {
      const image = script.like(centre, this.times(script, directions));
      const curvature = columnSums([square(image), ...directions.map((direction, n) => mul(D[n], square(direction)))]);
      const step = script.evaluate(div(length, max(curvature, TINY)));
      parts.forEach(({ weights }, n) => script.assign(weights, add(weights, mul(step, directions[n]))));
      script.assign(centre, add(centre, mul(step, image)));
      if (!--steps) return;

      residuals.forEach((residual, n) => {
        const bent = add(parts[n].transposed(script, image), mul(D[n], directions[n]));
        script.assign(residual, sub(residual, mul(step, bent)));
      });
      const nextLength = lengthNow();
      const turn = div(nextLength, max(length, TINY));
      directions.forEach((direction, n) => script.assign(direction, add(preconditioned[n], mul(turn, direction))));
      length = nextLength;
    }
  }
}
