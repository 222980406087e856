/**
 * The memberships of a smoothed graphon (Li et al. 2021). Cut points part the unit interval into blocks, of Dirichlet(1)
 * widths. Each row has a uniform position u, and its entries are the blocks' shares of exp(−sharpness |x − u|).
 */
import { between } from '../../base/options.js';
import {
  abs,
  add,
  div,
  exp,
  floor,
  ifLess,
  log,
  max,
  min,
  mul,
  neg,
  sub,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { expm1, logOfRatio } from '../../kernels/formulas/functions.js';
import { INDEX } from '../language/vocabulary.js';
import { Field, pick, positionsAlong } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { multiplicity } from '../problem/problem.js';
import type { Planner, PriorKind } from '../updates/contract.js';
import { LEAST_MEAN } from './divergences.js';
import { isConjugate, rowIndices } from './simplex.js';

type Options = { readonly over: string; readonly sharpness?: number };

/** Beyond these, memberships are all alike, or all but whole. A learned sharpness is Gamma(0.1, 0.1) between them. */
const [LEAST_SHARPNESS, MOST_SHARPNESS, VAGUE] = [0.01, 1000, 0.1];
/** The sizes of proposals are spread evenly over the logarithms from this to 1, since the evidence may be of any strength. */
const LEAST_STEP = 0.003;
/** Rounds of Metropolis steps in a sweep. They cost little beside an allocation of every pair. */
const ROUNDS = 4;

interface Shape {
  readonly positions: Expr;
  /** 0, the cut points, and 1. */
  readonly cuts: Field;
  readonly sharpness: Value;
}

/** The integral of exp(−sharpness |x − u|) from `low` to `high`, as a size times exp(−decay), which cannot underflow. */
function massOf({ positions, sharpness }: Shape, low: Value, high: Value): [size: Expr, decay: Expr] {
  const nearest = min(max(positions, low), high);
  const sides = [sub(low, nearest), sub(nearest, high)].map((length) => expm1(mul(sharpness, min(length, 0))));
  return [max(neg(add(...sides)), LEAST_MEAN), mul(sharpness, abs(sub(positions, nearest)))];
}

const sampler: Planner<Options> = ({ workspace, factor, options, streams }) => {
  const [Z, { over }] = [workspace.field(factor), options];
  const [rows, blocks] = [rowIndices(factor, Z), Z.extent.get(over)!];
  const places = positionsAlong(over, blocks + 1);
  const parameters = {
    cuts: workspace.parameter(`${factor.name}.cuts`, {
      extent: places.extent,
      first: Array.from({ length: blocks + 1 }, (_, k) => k / blocks),
    }),
    // It starts with a kernel as wide as a block.
    sharpness: workspace.parameter(`${factor.name}.sharpness`, { stated: options.sharpness, first: 2 * blocks }),
  };
  // A fold-in holds the parameters, but its rows are new.
  const [name, extent] = [`${factor.name}.positions`, pick(Z.extent, rows)];
  if (!workspace.problem.held?.[name]) workspace.parameter(name, { extent });
  const positions = workspace.stateField(name, extent);
  const [cuts, sharpness] = Object.values(parameters).map(({ field }) => field);
  const current: Shape = { positions, cuts, sharpness };
  const run = (field: Field, first: number, length: number): Field =>
    field.slice(new Map([[over, [first, first + length]]]));

  function logShares(shape: Shape): Expr {
    const [size, decay] = massOf(shape, run(shape.cuts, 0, blocks), run(shape.cuts, 1, blocks));
    return sub(logOfRatio(size, massOf(shape, 0, 1)[0]), decay);
  }
  const sharesOf = (logs: Expr): Expr => exp(max(logs, Math.log(LEAST_MEAN)));
  const stepOver = (field: Field): Expr => {
    const next = streams.over(field);
    return mul(sub(mul(2, next()), 1), exp(mul(Math.log(LEAST_STEP), next())));
  };
  const passes = (gain: Expr, field: Field, taken: Value, otherwise: Value): Expr =>
    ifLess(log(streams.over(field)()), gain, taken, otherwise);

  /** The change in the log likelihood of each entry. */
  type Gain = (change: Partial<Shape>) => Expr;

  /** The rows are independent, so each takes its own step. One that passes an end comes back at the other. */
  function movePositions(script: Script, gain: Gain): void {
    const moved = add(positions, stepOver(positions));
    const proposed = script.like(positions, sub(moved, floor(moved)));
    script.assign(positions, passes(sum(script, gain({ positions: proposed }), rows), positions, proposed, positions));
  }

  /** A cut point changes only the blocks on either side of it, so every second one moves at once. */
  function moveCuts(script: Script, gain: Gain, parity: number): void {
    const isMoved = Field.of(
      cuts.extent,
      Array.from({ length: blocks + 1 }, (_, k) => Number(k % 2 === parity && k % blocks > 0)),
    );
    const proposed = script.like(cuts, add(cuts, mul(isMoved, div(stepOver(cuts), blocks))));
    const gains = sum(script, gain({ cuts: proposed }), [over]);
    const [inner, taken] = [cuts, proposed].map((field) => run(field, 1, blocks - 1));
    const gap = min(sub(taken, run(proposed, 0, blocks - 1)), sub(run(proposed, 2, blocks - 1), taken));
    const both = add(run(gains, 0, blocks - 1), run(gains, 1, blocks - 1));
    script.assign(inner, passes(both, inner, ifLess(0, gap, taken, inner), inner));
  }

  function moveSharpness(script: Script, gain: Gain): void {
    const step = script.evaluate(mul(2, stepOver(sharpness)));
    const proposed = script.evaluate(mul(sharpness, exp(step)));
    const ofPrior = mul(VAGUE, sub(step, sub(proposed, sharpness)));
    const margin = min(sub(proposed, LEAST_SHARPNESS), sub(MOST_SHARPNESS, proposed));
    const total = add(sum(script, gain({ sharpness: proposed })), ofPrior);
    script.assign(sharpness, passes(total, sharpness, ifLess(0, margin, proposed, sharpness), sharpness));
  }

  /** The blocks take the widths of their totals in the start, and each row the mean of its blocks' middles. */
  function placeStart(script: Script): void {
    const positive = max(Z, LEAST_MEAN);
    const shares = script.like(Z, div(positive, sum(script, positive, rows)));
    if (parameters.cuts.state === 'learned') {
      const totals = script.evaluate(add(1, sum(script, shares, [over]))).renamed(['(block)']);
      const earlier = sum(script, ifLess(positionsAlong('(block)', blocks), places, totals, 0), [over]);
      script.assign(cuts, div(earlier, sum(script, totals)));
    }
    script.assign(positions, sum(script, mul(0.5, shares, add(run(cuts, 0, blocks), run(cuts, 1, blocks))), rows));
  }

  return {
    start(script) {
      if (factor.init) placeStart(script);
      else script.assign(positions, streams.over(positions)());
      script.assign(Z, sharesOf(logShares(current)));
    },
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      // An exposure that is even along the blocks says nothing of a row that sums to 1.
      const isEven = isConjugate(workspace.problem, factor);
      const gain: Gain = (change) => {
        const [before, after] = [current, { ...current, ...change }].map(logShares);
        const ofExposure = isEven ? 0 : mul(exposure, sub(sharesOf(before), sharesOf(after)));
        return add(mul(counts, sub(after, before)), ofExposure);
      };
      for (let round = 0; round < ROUNDS; round++) {
        movePositions(script, gain);
        if (parameters.cuts.state === 'learned')
          for (const parity of [1, 0].slice(0, blocks - 1)) moveCuts(script, gain, parity);
        if (parameters.sharpness.state === 'learned') moveSharpness(script, gain);
      }
      script.assign(Z, sharesOf(logShares(current)));
    },
  };
};

export const graphon: PriorKind<Options> = {
  options: {
    over: { ...INDEX, required: true },
    sharpness: between(LEAST_SHARPNESS, MOST_SHARPNESS, `from ${LEAST_SHARPNESS} to ${MOST_SHARPNESS}`),
  },
  domain: 'simplex',
  updates: { draw: { counts: sampler } },
  refusal({ problem, factor }) {
    if (multiplicity(factor) > 1 && !isConjugate(problem, factor))
      return 'it is tied, so its exposure must be even: no cell may be missing, and the other operands must sum to 1';
  },
  size: ({ shape, indices }, { over }) => 1 / shape[indices.indexOf(over)],
  joins: (_, { over }) => [over],
};
