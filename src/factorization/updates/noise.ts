/** The size of the normal noise of an observation: stated, learned, or held. */
import { add, div, ifLess, log, max, mul, sqrt, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { unweighted } from '../delta/cells.js';
import { cellTotals, sumOverCells } from '../delta/delta.js';
import { Margin } from '../delta/margins.js';
import { Moments } from '../delta/moments.js';
import type { Parameter, Workspace } from '../delta/workspace.js';
import { lossOf, VANISHES, type Mode } from '../language/likelihood.js';
import { byPrecision, type Field } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { meanWeight, observationsOf, type Observed, type Tensors } from '../problem/problem.js';
import { kindOf } from './contract.js';
import type { Streams } from './streams.js';

/** A learned variance starts at this share of the data's. A sampler's starts at the whole, or a short chain would overfit. */
const FIRST_SHARE = 0.1;
/** It ends at this share of the data's mean square, below which the residuals are rounding. */
const LEAST_SHARE = { f32: 1e-12, f64: 1e-24 };
/** A sampler's prior is worth two residuals of this share of the data's sd: weak enough for data that is nearly exact. */
const PRIOR_SHARE = 0.01;
/** A smaller excess of noise may be chance, or what a short trial has yet to fit. */
const LEAST_EXCESS = 2;
/** The walks' uncertainty counts as noise. With this many cells' worth for each of their entries, it adds a tenth. */
const CELLS_PER_ENTRY = 10;
/** Residuals that are this many times larger or smaller than the noise that is assumed are no chance, in this many cells. */
const [MISMATCH, TELLING_CELLS] = [2, 30];

/** Σ d(x, x̂) over the observed cells, in expectation over the factors that have normal posteriors. */
export function misfitOf(workspace: Workspace, script: Script, observed: Observed): Expr {
  const { values } = workspace;
  const cells = workspace.cellsOf(observed);
  const spreads = new Moments(script, values, workspace.uncertain).spreads(observed).map(({ covariance, others }) => {
    const { weight } = observed.likelihood.quadratic!('meanField');
    const [weights] = sumOverCells(script, cells, values, [weight], others, covariance.axes);
    return mul(1 / 2, sum(script, mul(weights, covariance)));
  });
  const margin = Margin.allOf(script, cells, values).find(({ isKnown }) => isKnown);
  return add(sum(script, margin?.losses ?? cellTotals(script, cells, values, lossOf(observed))), ...spreads);
}

export class Noise {
  private readonly sd: Parameter;
  /** How many cells count as one. */
  private readonly overdispersion?: Parameter;
  private readonly mostOverdispersion: number = 1;
  /** Half the expected sum of squared residuals, after the last sweep. */
  private readonly misfit?: Field;
  private readonly meanSquare: number;
  /** That of the data, times the mean weight of a cell, as the noise of a cell of weight 1 is. */
  private readonly variance: number;
  /** Half the sums of the squared residual r² and of r² s², and the sum of s², where s is the size of a cell. */
  private sums: (() => Promise<number>)[] = [];
  private residuals?: () => Promise<number>;

  constructor(
    private readonly workspace: Workspace,
    readonly observed: Observed,
    private readonly mode: Mode,
  ) {
    const { name, summary, likelihood } = observed;
    const { factors, held } = workspace.problem;
    const integrated = factors.filter(({ prior }) => prior && kindOf(prior).isIntegrated);
    const isLeftOpen = likelihood.options.weight === undefined && integrated.length > 0;
    const isStated = !summary.observed || !(isLeftOpen || likelihood.options.weight === 'learn');
    this.meanSquare = summary.squares / summary.observed || 1;
    this.variance =
      meanWeight(observed) *
      Math.max(this.meanSquare - (summary.sum / summary.observed) ** 2 || 0, LEAST_SHARE.f32 * this.meanSquare);
    this.sd = workspace.parameter(`${name}.sd`, {
      stated: isStated && (likelihood.options.weight || !held?.[`${name}.sd`]) ? likelihood.weight ** -0.5 : undefined,
      first: Math.sqrt((mode === 'draw' ? 1 : FIRST_SHARE) * this.variance),
      isShown: !isStated || integrated.length > 0,
    });
    if (this.sd.state === 'stated') return;
    if (this.sd.state === 'learned') this.misfit = workspace.stateField(`${name}.misfit`);

    const walking = integrated.filter((factor) => !factor.fixed && observationsOf(factor).includes(observed));
    const entries = walking.reduce((count, { shape }) => count + cellCount(shape), 0);
    if (entries && this.misfit && mode === 'meanField')
      this.mostOverdispersion = summary.observed / (CELLS_PER_ENTRY * entries);
    if (this.needsTrial || held?.[`${name}.overdispersion`])
      this.overdispersion = workspace.parameter(`${name}.overdispersion`, {
        first: 1,
        isShown: false,
        isLasting: true,
      });
    workspace.weights.set(observed, div(1, mul(square(this.sd.value), this.overdispersion?.value ?? 1)));
  }

  get needsTrial(): boolean {
    return this.mostOverdispersion >= LEAST_EXCESS;
  }

  /** Plans what `calibrate` and `report` run. Plan the sweep first. */
  planChecks(): void {
    const { workspace, observed } = this;
    const { likelihood, summary } = observed;
    // x x̂ stands for x̂², as it lets absent zeros be skipped; the unit keeps fourth powers within f32.
    const size = (x: Expr, y: Expr): Expr => mul(x, y, 1 / this.meanSquare);
    const weighed = (x: Expr, y: Expr): Expr => mul(square(sub(x, y)), size(x, y), 1 / 2);
    const terms = [lossOf(observed), { at: weighed, zero: VANISHES }, { at: size, zero: VANISHES }];
    const cells = workspace.cellsOf(observed);
    this.sums = (this.needsTrial ? terms : []).map((term) =>
      workspace.total('trial', (script, add) =>
        add(cellTotals(script, term.at === size ? unweighted(cells) : cells, workspace.values, term)),
      ),
    );
    const isAssumed = this.sd.state === 'stated' && !likelihood.options.weight && summary.observed >= TELLING_CELLS;
    if (isAssumed && this.mode !== 'point')
      this.residuals = workspace.total('residuals', (script, add) => add(misfitOf(workspace, script, observed)));
  }

  /**
   * Large cells decide a least-squares fit. Where they are also the noisy ones, as in counts, the mean variance overstates
   * the evidence, and the factors fit noise. The cells are then discounted by the ratio of the two variances, as a
   * sandwich estimate would widen standard errors.
   */
  async calibrate(): Promise<void> {
    const [squares, weighed, sizes] = [await this.sums[0](), await this.sums[1](), await this.sums[2]()];
    const excess = weighed / sizes / (squares / this.observed.summary.observed);
    const found = excess >= LEAST_EXCESS && excess < Infinity ? Math.min(excess, this.mostOverdispersion) : 1;
    this.workspace.write(this.overdispersion!.field, [found]);
  }

  measure(script: Script): void {
    if (this.misfit) script.assign(this.misfit, misfitOf(this.workspace, script, this.observed));
  }

  /** From the last measure. A posterior learns before each sweep but the first, so that it is exact under the noise that is returned. */
  learn(script: Script, streams: Streams): void {
    const { misfit, mode, sd } = this;
    if (!misfit) return;
    const { observed: count } = this.observed.summary;
    const least = byPrecision(LEAST_SHARE, this.meanSquare * meanWeight(this.observed));
    const best = sqrt(max(mul(misfit, 2 / count), least));
    if (mode === 'draw') script.assign(sd.field, streams.sd(count, mul(2, misfit), PRIOR_SHARE * this.variance ** 0.5));
    else script.assign(sd.field, mode === 'point' ? best : ifLess(0, streams.step, best, sd.field));
  }

  /** The negative log likelihood, constants included. A sampler's loss, like a held-out one, takes a learned weight as 1. */
  addLoss(script: Script, addToTotal: AddToTotal): void {
    const { workspace, observed, sd } = this;
    const misfit = this.misfit ?? misfitOf(workspace, script, observed);
    if (this.mode === 'draw') return addToTotal(misfit, observed.likelihood.weight);
    addToTotal(mul(workspace.weightOf(observed), misfit));
    const volume = div(log(mul(Math.sqrt(2 * Math.PI), sd.field)), this.overdispersion?.value ?? 1);
    addToTotal(volume, observed.summary.observed);
  }

  /** What the result says of it, beside its sd. */
  async report(parameters: Tensors): Promise<{ learned: Record<string, number>; warnings: string[] }> {
    const { name, summary } = this.observed;
    const [excess] = parameters[`${name}.overdispersion`]?.data ?? [1];
    const sd = this.residuals ? Math.sqrt((2 * (await this.residuals())) / summary.observed) : 1;
    const warning =
      `${name} is taken to have noise of sd 1, but its residuals have sd ${Number(sd.toPrecision(2))}; ` +
      'write weight=learn in its likelihood, or state the weight as 1 / sd²';
    return {
      learned: excess > 1 ? { [`${name}.overdispersion`]: excess } : {},
      warnings: Math.max(sd, 1 / sd) > MISMATCH ? [warning] : [],
    };
  }
}
