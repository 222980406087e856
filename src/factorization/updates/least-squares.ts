/** Updates of one factor from its normal equations, under a prior that is normal or flat. */
import { add, mul, square, sub, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { stepShare, systemSize, unknownsOf } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import { replaceFields, sizeOf, without, type Field, type Window } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { descend, eliminate, layoutOf, solve, substitute, withPrecision } from '../plan/systems.js';
import { othersAt, type Factor } from '../problem/problem.js';
import { knownBefore, selectedCount } from '../problem/selectors.js';
import type { Evidence, Planner, Site } from './contract.js';
import { steadied } from './steadied.js';

/** The equations cost far more than a pass over them, and later passes gain little. */
const NONNEGATIVE_PASSES = 3;
/** A part takes as many columns as keep it within this many unknowns. Its cost grows with the square of their number. */
const JOINT_UNKNOWNS = 256;
/** Where the parts take turns, each is set this often. A turn costs little beside its matrix. */
const PASSES = 4;

/** The share of the way from a value to its target. */
export function stepped(from: Field, to: Expr, share: number): Expr {
  return share === 1 ? to : add(from, mul(share, sub(to, from)));
}

/**
 * Weights behind known features, as `U` in `F[i,f] U[f,r]`, make one large system. It is cut into the features that select,
 * whose rows are independent, and groups of columns of the others.
 */
function partsOf({ workspace, factor, allowsParts }: Site): Window[] | undefined {
  const { problem } = workspace;
  const [place, another] = factor.places;
  const names = othersAt(place).map(({ name }) => name);
  if (!allowsParts || another || workspace.isVariational || new Set(names).size < names.length) return undefined;
  const unknowns = unknownsOf(workspace, factor);
  const feature = [...unknowns.keys()].find((index) => knownBefore(problem, place, index));
  if (!feature || unknowns.size > 2 || sizeOf(unknowns) <= JOINT_UNKNOWNS) return undefined;
  const [[column, columns] = ['', 1]] = without(unknowns, [feature]);
  const counted = selectedCount(problem, place, feature);
  const selected = counted > 1 ? counted : 0;
  const width = Math.max(1, Math.floor(JOINT_UNKNOWNS / (unknowns.get(feature)! - selected)));
  const groups = Array.from({ length: Math.ceil(columns / width) }, (_, n): Window => {
    const range = [n * width, Math.min(columns, (n + 1) * width)] as const;
    return new Map([[feature, [selected, unknowns.get(feature)!] as const]]).set(column, range);
  });
  return selected ? [new Map([[feature, [0, selected]]]), ...groups] : groups;
}

/** Sets a signed factor to the minimiser of its loss under a normal prior or, for a sampler, to a draw around that. */
export function solveFactor(site: Site, script: Script, evidence: Evidence, precision: Value): void {
  const { workspace, factor, mode, streams } = site;
  const Z = workspace.field(factor);
  const noise = (): Expr | undefined => (mode === 'draw' ? streams.normal(Z) : undefined);
  const windows = partsOf(site);
  if (!windows) {
    const equations = withPrecision(evidence.equations(script).both(), precision);
    // A prior keeps the matrices regular, and testing one for each row would double the work.
    const isTrusted = mode === 'draw' || (precision !== 0 && layoutOf(equations).batch.size > 0);
    return solve(script, Z, isTrusted ? equations : steadied(script, equations, Z), { noise: noise(), start: Z });
  }
  const parts = windows.map((window) => {
    const [own] = replaceFields([toExpr(precision)], (field) => field.slice(window));
    const equations = evidence.equations(script, window);
    const system = { unknowns: equations.unknowns, matrix: equations.matrix(), right: toExpr(0) };
    return { window, own, eliminated: eliminate(script, withPrecision(system, own)) };
  });
  for (let pass = 0; pass < (parts.length > 1 ? PASSES : 1); pass++) {
    for (const { window, own, eliminated } of parts) {
      const part = Z.slice(window);
      const step = script.temporary(part.extent);
      const slope = sub(evidence.equations(script, window).right(), mul(own, part));
      substitute(script, step, eliminated, slope, { noise: noise() });
      script.assign(part, add(part, step));
    }
  }
}

/** A signed factor takes the minimiser, and keeps what is left open. Another takes hierarchical least squares. */
export const leastSquares: Planner = (site) => {
  const { workspace, factor } = site;
  const { precision, rate } = site.penalty;
  const Z = workspace.field(factor);
  const share = stepShare(workspace, factor);
  return {
    scaling:
      precision && !rate ? { squares: (script) => mul(precision, sum(script, square(Z))), fields: [Z] } : undefined,
    record(script, evidence) {
      const before = share < 1 && script.like(Z, Z);
      if (factor.isSigned) solveFactor(site, script, evidence, precision);
      else {
        const equations = withPrecision(evidence.equations(script).both(), precision);
        descend(script, Z, { ...equations, right: add(equations.right, -rate) }, NONNEGATIVE_PASSES);
      }
      if (before) script.assign(Z, stepped(before, Z, share));
    },
  };
};

/** Whether normal equations are worth forming: up to 512 unknowns in a system, and 256 MB in all the matrices. */
export function hasSmallSystems(workspace: Workspace, factor: Factor): boolean {
  const { size, matrices } = systemSize(workspace, factor);
  return size <= 512 && matrices * size ** 2 <= Math.min(2 ** 26, workspace.storageLength);
}
