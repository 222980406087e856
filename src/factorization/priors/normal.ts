/** Normal entries around 0. Without an sd, a posterior or a sampler learns one for the whole factor. */
import { POSITIVE } from '../../base/options.js';
import { add, div, ifLess, log, max, mul, sqrt, square, sub } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { summedAxes, type Uncertainty } from '../delta/moments.js';
import { stepShare, unknownsOf } from '../delta/normal-equations.js';
import type { Parameter, Workspace } from '../delta/workspace.js';
import type { Reference } from '../language/model.js';
import { OPERAND } from '../language/vocabulary.js';
import { pick, unite, without } from '../plan/field.js';
import { sum } from '../plan/sums.js';
import {
  diagonalOf,
  eliminate,
  identity,
  layoutOf,
  substitute,
  twin,
  twinsOf,
  withPrecision,
} from '../plan/systems.js';
import { freeFactors, observationsOf, type Tensors } from '../problem/problem.js';
import type { Planner, PriorKind, Site } from '../updates/contract.js';
import { solveFactor, stepped } from '../updates/least-squares.js';
import { POINT_UPDATES } from '../updates/point.js';
import { LEAST_MEAN, SHARP } from './divergences.js';
import { groupedStrengths, groupsFault } from './groups.js';

type Options = {
  readonly sd?: number;
  /** The size that a learned sd is expected to have. By default it follows the data's. */
  readonly scale?: number;
  readonly groups?: Reference;
};

/** A posterior's learned sd stops at this share of its start. */
const LEAST_SHARE = 1e-6;

/** A chain is slow to raise an sd that starts too low, so its entries start at this multiple of a stated `scale`. */
const WIDE_START = 4;

function sdOf({ workspace, factor, options, scales }: Site<Options>): Parameter {
  return workspace.parameter(`${factor.name}.sd`, {
    stated: options.sd,
    first: options.scale ?? scales.get(factor.name),
  });
}

/** The state field of a factor's covariances: one for each row, across the axes that the data sums over. */
export function uncertaintyOf({ workspace, factor }: Pick<Site, 'workspace' | 'factor'>): Uncertainty {
  const { name, indices } = factor;
  const unknowns = unknownsOf(workspace, factor);
  const summed = summedAxes(workspace.problem.model, factor);
  const rows = without(workspace.field(factor).extent, [...unknowns.keys()]);
  const packed = workspace.stateField(`${name}.covariance`, unite([rows, unknowns, twinsOf(unknowns)]));
  const axes = [...indices, ...summed.map((axis) => twin(indices[axis]))];
  return { summed, covariance: packed.over(pick(packed.extent, axes)) };
}

export async function reportNormal(workspace: Workspace, { covariance: field }: Uncertainty): Promise<Tensors> {
  const [covariance, variance] = await workspace.read([field, diagonalOf(field)]);
  return { sd: { ...variance, data: variance.data.map(Math.sqrt) }, covariance };
}

const posterior: Planner<Options> = (site) => {
  const { workspace, factor, isWarm } = site;
  const Z = workspace.field(factor);
  const [sd, uncertainty] = [sdOf(site), uncertaintyOf(site)];
  const { covariance } = uncertainty;
  // Their product along a row is the determinant of its covariance.
  const pivots = workspace.stateField(`${factor.name}.pivots`, factor);
  const precision = div(1, square(sd.value));
  // Where the noise is latent, the bound overrates the cost of a variance, and would shrink the sd until no component is left.
  const leastShare = observationsOf(factor).every(({ likelihood }) => likelihood.hasNoise) ? LEAST_SHARE : 1;
  // A component of three factors that is switched off never returns, so a warm-up holds those at points. One of two returns as
  // the noise falls, and points would only fit that noise.
  const free = freeFactors(workspace.problem).map(({ name }) => name);
  const canDie = factor.places.some(({ product }) => product.filter(({ name }) => free.includes(name)).length > 2);
  const squares = add(square(Z), diagonalOf(covariance));
  return {
    uncertainty,
    sharpen(script) {
      script.assign(covariance, 0);
      script.assign(pivots, div(square(sd.value), SHARP));
    },
    record(script, evidence) {
      const equations = withPrecision(evidence.equations(script).both(), precision);
      const eliminated = eliminate(script, equations);
      const [mean, inverse] = [script.like(Z, Z), script.temporary(layoutOf(equations).square)];
      substitute(script, mean, eliminated, equations.right, { start: mean });
      substitute(script, inverse, eliminated, identity(equations.unknowns));
      script.assignAll([
        [Z, stepped(Z, mean, stepShare(workspace, factor))],
        [pivots, max(eliminated.pivots, LEAST_MEAN)],
      ]);
      script.assign(covariance, canDie ? ifLess(0, isWarm, 0, inverse) : inverse);
      if (sd.state !== 'learned') return;
      const best = sqrt(mul(sum(script, squares), 1 / cellCount(factor.shape)));
      script.assign(sd.field, ifLess(0, isWarm, sd.field, max(best, leastShare * (sd.first as number))));
    },
    addLoss: (_, addToTotal) => addToTotal(sub(mul(precision, squares), add(1, log(mul(precision, pivots)))), 1 / 2),
    report: () => reportNormal(workspace, uncertainty),
  };
};

const sampler: Planner<Options> = (site) => {
  const { workspace, factor, streams, options } = site;
  const Z = workspace.field(factor);
  const [sd, strengths] = [sdOf(site), groupedStrengths(site as Site, options.groups)];
  return {
    record(script, evidence) {
      const count = cellCount(factor.shape);
      if (sd.state === 'learned') {
        const squares = sum(script, mul(strengths.of(script), square(Z)));
        script.assign(sd.field, streams.sd(count, squares, sd.first as number));
      }
      strengths.draw(script, square(div(Z, sd.value)), count / (Z.extent.get(options.groups?.indices[0] ?? '') ?? 1));
      solveFactor(site as Site, script, evidence, div(strengths.of(script), square(sd.value)));
    },
  };
};

export const normal: PriorKind<Options> = {
  options: { sd: POSITIVE, scale: POSITIVE, groups: OPERAND },
  domain: 'signed',
  updates: { point: POINT_UPDATES, meanField: { quadratic: posterior }, draw: { quadratic: sampler } },
  penalty({ sd, scale = 1 }, mode) {
    if (mode === 'draw' && !sd) return undefined;
    return { precision: (sd ?? scale) ** -2, constant: Math.log(Math.sqrt(2 * Math.PI) * (sd ?? scale)) };
  },
  refusal({ problem, factor, mode }, { groups }) {
    if (groups && mode !== 'draw') return 'only a sampler learns the strengths of groups';
    return groupsFault(problem, groups, factor.indices);
  },
  size: (_, { sd, scale }, mode) =>
    sd ?? (mode === 'draw' ? scale && WIDE_START * scale : (scale ?? (mode === 'point' ? 1 : undefined))),
  joins: (_, { groups }) => groups?.indices ?? [],
};
