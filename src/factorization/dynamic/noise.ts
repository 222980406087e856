/** The size of an observation's noise. */
import { add, mul } from '../../kernels/expr.js';
import { cellTotals, sumOverCells } from '../delta.js';
import type { Model } from '../language/model.js';
import { divergence, ONE } from '../likelihood.js';
import { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Observed } from '../problem/problem.js';
import type { Workspace } from '../workspace.js';
import type { Moments } from './moments.js';

/** A learned variance starts at this share of the data's. */
const FIRST_SHARE = 0.1;
/** It ends at this share of the data's mean square, below which the residuals are the rounding of f32. */
const LEAST_SHARE = 1e-10;

/** The parsed model does not tell `weight=1` from no weight. */
function statesWeight({ text, observations, priors }: Model, { at }: Observed): boolean {
  const end = Math.min(...[...observations, ...priors].map((each) => (each.at > at ? each.at : text.length)));
  return /\bweight\s*=/.test(text.slice(at, end).replace(/#.*/g, ''));
}

export class Noise {
  /** The reciprocal of the variance, on the host and on the back end. */
  precision = 1;
  readonly field = Field.of(new Map());
  /** Half the expected sum of squared residuals. */
  readonly misfit: Field;
  private readonly isLearned: boolean;
  private readonly least: number;

  constructor(
    private readonly workspace: Workspace,
    readonly observed: Observed,
  ) {
    const { name, summary } = observed;
    this.misfit = workspace.stateField(`${name}.misfit`);
    this.isLearned = summary.observed > 0 && !statesWeight(workspace.problem.model, observed);
    this.least = LEAST_SHARE * (summary.squares / summary.observed || 1);
  }

  measure(script: Script, moments: Moments): void {
    const { observed } = this;
    const cells = this.workspace.cellsOf(observed);
    const spreads = moments.spreads(observed).map(({ covariance, others }) => {
      const [weights] = sumOverCells(script, cells, moments.values, [ONE], others, covariance.axes);
      return mul(1 / 2, sum(script, mul(weights, covariance)));
    });
    script.assign(
      this.misfit,
      add(sum(script, cellTotals(script, cells, moments.values, divergence(observed))), ...spreads),
    );
  }

  start(): void {
    const { observed: count, sum: total, squares } = this.observed.summary;
    const variance = Math.max(FIRST_SHARE * (squares / count - (total / count) ** 2), this.least);
    this.precision = this.isLearned ? 1 / variance : this.observed.likelihood.weight;
  }

  /** Readies the next sweep, first learning from the last one if there was one. */
  async prepare(hasPosterior: boolean): Promise<void> {
    if (hasPosterior && this.isLearned) {
      const [{ data }] = await this.workspace.read([this.misfit]);
      this.precision = 1 / Math.max((2 * data[0]) / this.observed.summary.observed, this.least);
    }
    this.workspace.write(this.field, [this.precision]);
  }

  /** The expected negative log likelihood, constants included. */
  loss(misfit: number): number {
    const { precision, observed } = this;
    return precision && precision * misfit + (observed.summary.observed * Math.log((2 * Math.PI) / precision)) / 2;
  }
}
