/** The size of an observation's noise. */
import { add, mul, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { cellTotals, sumOverCells } from '../delta/delta.js';
import { divergence, ONE, VANISHES } from '../likelihoods/tweedie.js';
import { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Observed } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import type { Moments } from '../delta/moments.js';
import { isWalking } from '../priors/randomwalk.js';

/** A learned variance starts at this share of the data's. */
const FIRST_SHARE = 0.1;
/** It ends at this share of the data's mean square, below which the residuals are the rounding of f32. */
const LEAST_SHARE = 1e-12;

/** A smaller excess of noise may be chance, or what a short trial has yet to fit. */
const LEAST_EXCESS = 2;
/** The walks' uncertainty counts as noise. With this many cells' worth for each of their entries, it adds a tenth. */
const CELLS_PER_ENTRY = 10;

export class Noise {
  /** The reciprocal of the variance. */
  precision = 1;
  /** How many cells count as one. */
  overdispersion = 1;
  /** The weight of a cell: the first over the second. */
  readonly field = Field.of(new Map());
  /** Half the expected sum of squared residuals. */
  readonly misfit: Field;
  private readonly isLearned: boolean;
  private readonly least: number;
  private readonly mostOverdispersion: number;
  /** Sums of the squared residual r² and the squared size s² of the cells: Σ r², Σ s² and Σ r² s². */
  private readonly sums: (() => Promise<number>)[] = [];

  constructor(
    private readonly workspace: Workspace,
    readonly observed: Observed,
  ) {
    const { name, summary } = observed;
    this.misfit = workspace.stateField(`${name}.misfit`);
    this.isLearned = summary.observed > 0 && !observed.likelihood.statesWeight;
    this.least = LEAST_SHARE * (summary.squares / summary.observed || 1);
    const walking = workspace.problem.factors.filter(
      (factor) => isWalking(factor) && factor.places.some((place) => place.observed === observed),
    );
    const entries = walking.reduce((count, factor) => count + workspace.field(factor).size, 0);
    this.mostOverdispersion = this.isLearned ? summary.observed / (CELLS_PER_ENTRY * entries) : 1;
  }

  get needsTrial(): boolean {
    return this.mostOverdispersion >= LEAST_EXCESS;
  }

  planTrial(): void {
    const { workspace, observed } = this;
    // x x̂ stands for x̂², as it lets absent zeros be skipped; the unit keeps fourth powers within f32.
    const size = (x: Expr, y: Expr): Expr => mul(x, y, LEAST_SHARE / this.least);
    const weighed = (x: Expr, y: Expr): Expr => mul(square(sub(x, y)), size(x, y), 1 / 2);
    for (const term of [divergence(observed), { at: size, zero: VANISHES }, { at: weighed, zero: VANISHES }]) {
      const cells = workspace.cellsOf(observed);
      this.sums.push(
        workspace.total('trial', (script, addToTotal) => addToTotal(cellTotals(script, cells, workspace.values, term))),
      );
    }
  }

  /**
   * Large cells decide a least-squares fit. Where they are also the noisy ones, as in counts, the mean variance overstates
   * the evidence, and the factors fit noise. The cells are then discounted by the ratio of the two variances, as a
   * sandwich estimate would widen standard errors.
   */
  async calibrate(): Promise<void> {
    const [squares, sizes, weighed] = [await this.sums[0](), await this.sums[1](), await this.sums[2]()];
    const excess = weighed / sizes / (squares / this.observed.summary.observed);
    this.overdispersion = excess >= LEAST_EXCESS && excess < Infinity ? Math.min(excess, this.mostOverdispersion) : 1;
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
    this.workspace.write(this.field, [this.precision / this.overdispersion]);
  }

  /** The expected negative log likelihood, constants included. */
  loss(misfit: number): number {
    const { precision, observed } = this;
    const volume = (observed.summary.observed * Math.log((2 * Math.PI) / precision)) / 2;
    return precision && (precision * misfit + volume) / this.overdispersion;
  }
}
