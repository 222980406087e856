/**
 * Rows that switch among their owner's vectors (Chatzis, 2014). An owner has a vector for each cluster, and each of its rows
 * is one of those, by chances that drift over time. A cluster's vectors are Normal(μ, Λ⁻¹), with a Normal-Wishart prior.
 */
import { wholeNumber } from '../../base/options.js';
import { add, div, ifLess, log, max, min, mul, neg, sqrt, sub, type Expr } from '../../kernels/formulas/expr.js';
import { toSparse } from '../../tensor/convert.js';
import { isSparse } from '../../tensor/types.js';
import { Block, blockFault } from '../delta/block.js';
import { formatReference, type Reference } from '../language/model.js';
import { OPERAND } from '../language/vocabulary.js';
import { einsum, type Operand } from '../plan/einsum.js';
import { pick, positionsAlong, unite, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { solve, twin, twinsOf } from '../plan/systems.js';
import type { Problem } from '../problem/problem.js';
import { readTimeline, type Timeline } from '../problem/timeline.js';
import type { Planner, PriorKind, Site } from '../updates/contract.js';
import { twinned } from './clusters.js';
import { CLUSTER, driftingChances, TIME } from './drifting-chances.js';
import { wishart } from './regressions/spread.js';

type Options = {
  /** Each has a 1 in every row: over the rows' index, and then the owners' or the times'. */
  readonly owner: Reference;
  readonly time: Reference;
  readonly clusters: number;
};

const OWNER = '(owner)';

/** All rows are in one cluster for this many sweeps. Before the other factors have settled, a split would follow noise. */
const SETTLING_SWEEPS = 15;
/** Degrees of freedom beyond the width of a row. With fewer, the covariance of an empty cluster would have no mean. */
const SPARE_DEGREES = 2;

function timelineOf({ indices }: Problem, { indices: [, time] }: Reference): Timeline {
  const { size, labels } = indices.get(time)!;
  return readTimeline(time, size, labels);
}

/** A 1 at one cluster of each row, drawn by its log weight: the one that is highest after Gumbel noise is added. */
function drawChoices({ streams }: Site, script: Script, choices: Field, logWeights: Expr): Expr {
  const scores = script.like(choices, sub(logWeights, log(max(neg(log(streams.over(choices)())), 1e-30))));
  const place = positionsAlong(CLUSTER, choices.extent.get(CLUSTER)!);
  const [rivals, rivalPlace] = [scores, place].map((field) => twinned(field, CLUSTER));
  const isBeaten = ifLess(scores, rivals, 1, ifLess(rivals, scores, 0, ifLess(rivalPlace, place, 1, 0)));
  return ifLess(sum(script, isBeaten, choices.axes), 0.5, 1, 0);
}

const sampler: Planner<Options> = (given) => {
  const [site, { workspace, factor, options, streams }] = [given as Site, given];
  const block = new Block(workspace, site.block, options.owner.indices[0]);
  const { row, column, extent } = block;
  const picks = ({ name }: Reference, axis: string): Operand => workspace.values.get(name)!.renamed([row, axis]);
  const owners = picks(options.owner, OWNER);
  const [clusters, unknowns] = [new Map([[CLUSTER, options.clusters]]), pick(extent, [column])];
  const { order } = timelineOf(workspace.problem, options.time);
  const chances = driftingChances(site, picks(options.time, TIME), order, clusters);
  const spread = wishart(site, block, clusters);
  const { field: centres, state } = workspace.parameter(`${factor.name}.centres`, {
    extent: unite([clusters, unknowns]),
  });
  const isLearned = state === 'learned';
  const [name, ofRows] = [`${factor.name}.choices`, unite([pick(extent, [row]), clusters])];
  // The choices that an earlier fit made are those of other rows, so they are never held.
  const choices = isLearned ? workspace.parameter(name, { extent: ofRows }).field : workspace.stateField(name, ofRows);
  const isSettled = workspace.stateField(`${factor.name}.settled`);

  /** Each vector, from the rows that have chosen it. One that none has chosen takes its prior. */
  const drawVectors = (script: Script, A: Field, h: Field): Field => {
    const vectors = script.temporary(unite([pick(owners.extent, [OWNER]), clusters, unknowns]));
    const matrix = add(einsum(script, [owners, choices, A], [...vectors.axes, twin(column)]), spread.matrix);
    const right = add(einsum(script, [owners, choices, h], vectors.axes), spread.pull(script, centres));
    solve(script, vectors, { unknowns, matrix, right }, { noise: streams.normal(vectors) });
    return vectors;
  };

  /** Only the vectors in use count. The others are drawn again before anything depends on them. */
  const drawClusters = (script: Script, vectors: Field): void => {
    const isUsed = script.evaluate(min(einsum(script, [owners, choices], [OWNER, CLUSTER]), 1));
    const used = sum(script, isUsed, [CLUSTER]);
    const means = script.like(centres, div(sum(script, mul(isUsed, vectors), centres.axes), add(used, 1)));
    const deviations = script.like(vectors, sub(vectors, means));
    spread.draw(
      script,
      [
        [deviations, isUsed],
        [means, 1],
      ],
      add(used, SPARE_DEGREES),
    );
    script.assign(centres, add(means, div(spread.planNoise(script)(centres), sqrt(add(used, 1)))));
  };

  /** The empty clusters begin as copies of the first, so that what they offer a row is a likely vector. */
  const settle = (script: Script): void => {
    for (const field of [centres, spread.matrix]) script.assign(field, field.at(CLUSTER, 0));
    chances.even(script);
    script.assign(isSettled, 1);
  };

  return {
    ...(isLearned && { settlingSweeps: SETTLING_SWEEPS, settle }),
    start(script) {
      spread.start!(script);
      if (isLearned) chances.even(script);
      script.assign(choices, ifLess(positionsAlong(CLUSTER, options.clusters), 0.5, 1, 0));
    },
    record(script, evidence) {
      const { matrix, right } = block.equations(script, evidence.options);
      const [A, h] = [script.evaluate(matrix, unite([extent, twinsOf(unknowns)])), script.evaluate(right, extent)];
      const vectors = drawVectors(script, A, h);
      const offered = einsum(script, [owners, vectors], [row, CLUSTER, column]);
      const pulled = einsum(script, [A, twinned(offered, column)], offered.axes);
      const fits = sum(script, mul(offered, sub(h, mul(0.5, pulled))), choices.axes);
      const drawn = drawChoices(site, script, choices, add(fits, chances.logsOfRows(script)));
      script.assign(choices, isLearned ? ifLess(0, isSettled, drawn, choices) : drawn);
      block.scatter(script, sum(script, mul(choices, offered), [row, column]));
      if (!isLearned) return;
      drawClusters(script, vectors);
      chances.draw(script, choices);
    },
  };
};

/** Whether a known operand is a matrix over the rows with a single 1 in each, and zeros elsewhere. */
function picksOne({ known }: Problem, { name, indices }: Reference, row: string): boolean {
  if (indices.length !== 2 || indices[0] !== row) return false;
  const { data } = known.get(name)!;
  const { coords, values, shape } = isSparse(data) ? data : toSparse(data, 'zero');
  const ones = new Uint32Array(shape[0]);
  values.forEach((value, entry) => (ones[coords[0][entry]] += value));
  return values.every((value) => value === 0 || value === 1) && ones.every((count) => count === 1);
}

export const switching: PriorKind<Options> = {
  options: {
    owner: { ...OPERAND, required: true },
    time: { ...OPERAND, required: true },
    clusters: { ...wholeNumber(1), required: true },
  },
  domain: 'signed',
  takesBlocks: true,
  updates: { draw: { quadratic: sampler } },
  refusal({ problem, block }, { owner, time }) {
    const [row] = owner.indices;
    const other = [owner, time].find((operand) => !picksOne(problem, operand, row));
    if (other) return `${formatReference(other)} must be a matrix with a single 1 for each ${row}, and zeros elsewhere`;
    return blockFault(problem, block, row);
  },
  joins: (_, { owner, time }) => [owner.indices[1], time.indices[1]],
  warnings: (_, { time }, problem) => [timelineOf(problem, time).warning ?? []].flat(),
};
