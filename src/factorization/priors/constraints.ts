/** Constraints and penalties, mostly for point estimates. Unlike other priors, several can stand on one factor. */
import { listOf } from '../../base/errors.js';
import { oneOf, POSITIVE, type OptionTable } from '../../base/options.js';
import { cellCount } from '../../tensor/shape.js';
import { isScaleFree, type Prior, type Reference } from '../language/model.js';
import { INDEX } from '../language/vocabulary.js';
import { othersAt, type Factor, type Problem } from '../problem/problem.js';
import { columnsOf, constrained, type Constraints } from '../updates/constrained.js';
import type { Planner, PriorKind } from '../updates/contract.js';
import { POINT_UPDATES } from '../updates/point.js';
import { nonnegative } from './gamma.js';
import { drawOrthonormal } from './stiefel.js';

type Options = Prior['options'];
type Reader = (options: Options, factor?: Factor) => Constraints;

/** What each prior asks, given its options. */
const READERS: Record<string, Reader> = {
  nonnegative: () => ({ nonnegative: true }),
  ridge: ({ weight }) => ({ ridge: weight as number }),
  l1: ({ weight }) => ({ l1: weight as number }),
  smooth: ({ over, weight, order = 2 }) => ({ smooth: { over, weight, order } as Constraints['smooth'] }),
  unimodal: ({ over }) => ({ unimodal: over as string }),
  simplex: ({ over }) => ({ simplex: over as string }),
  unit: ({ over }, factor) => ({ unit: over ? [over as string] : (factor?.indices ?? []) }),
  orthonormal: ({ over }) => ({ orthonormal: over as string }),
};
const PENALTIES = ['ridge', 'l1', 'smooth'];
const SCALES = ['simplex', 'unit', 'orthonormal'];

function conflictIn(factor: Factor, constraints: Constraints): string | undefined {
  const { unimodal, simplex, unit, orthonormal, l1 } = constraints;
  if (orthonormal) {
    if (unimodal || simplex || unit || l1 || constraints.nonnegative)
      return 'orthonormal combines only with ridge and smooth';
    if (!factor.isSigned) return 'orthonormal columns are signed, and the likelihood needs a nonnegative estimate';
    const sizeOf = (index: string): number => factor.shape[factor.indices.indexOf(index)];
    const [rows, columns] = [sizeOf(orthonormal), cellCount(columnsOf(factor, orthonormal).map(sizeOf))];
    if (columns > rows) return `${columns} columns of ${rows} numbers cannot be orthonormal; use a lower rank`;
  }
  if (simplex && unit) return 'simplex and unit each fix the scale; keep one';
  const along = simplex ? [simplex] : unit;
  if (unimodal && along && !along.includes(unimodal))
    return `unimodal over ${unimodal} combines with ${simplex ? 'simplex' : 'unit'} only over the same index`;
}

/** A free factor beside this one that could grow while this one shrinks, until its penalty is nothing. */
function escapeOf({ factors }: Problem, factor: Factor): Factor | undefined {
  const canGrow = ({ fixed, prior }: Factor): boolean => !fixed && (!prior || isScaleFree(prior));
  const escapes = factor.places.map((place) =>
    factors.find((other) => canGrow(other) && othersAt(place).some(({ name }) => name === other.name)),
  );
  return escapes.every(Boolean) ? escapes[0] : undefined;
}

/** A product whose every factor has a fixed scale suits only data of just that scale, such as a table of chances. */
function describeRigid({ factors }: Problem, { places: [{ observed }] }: Factor): string[] {
  const isRigid = ({ name }: Reference): unknown =>
    factors.find((each) => each.name === name && !each.fixed)?.prior?.kind.constraint?.fixesScale;
  if (!observed.products.flat().every(isRigid) || Math.abs(observed.summary.sum - 1) < 0.01) return [];
  return [`every factor of ${observed.name} has a fixed scale, so none can take that of the data; leave one free`];
}

/** The kind of the priors with these names together. `read` is given the options of the first. */
function kindWith(names: readonly string[], read: Reader, options: OptionTable = {}): PriorKind {
  const has = (...wanted: string[]): boolean => names.some((name) => wanted.includes(name));
  // These are a penalty on each entry, which every rule can take as it is.
  const isPlain = names.every(
    (name) => ['ridge', 'nonnegative'].includes(name) || (name === 'l1' && has('nonnegative')),
  );
  const planner =
    (form: 'quadratic' | 'ratio' | 'gradient'): Planner =>
    (site) =>
      constrained(site, read(site.options, site.factor), form);
  const [isPenalised, fixesScale] = [has(...PENALTIES), has(...SCALES)];
  return {
    options,
    domain: has('simplex') ? 'simplex' : has('nonnegative') ? 'nonnegative' : 'either',
    constraint: { isPenalised, fixesScale, combine },
    updates: {
      point: isPlain
        ? POINT_UPDATES
        : { quadratic: planner('quadratic'), ratio: planner('ratio'), gradient: planner('gradient') },
    },
    penalty: (own) => ({ precision: read(own).ridge, rate: isPlain ? read(own).l1 : 0 }),
    refusal: ({ factor }, own) => conflictIn(factor, read(own, factor)),
    size(factor, own) {
      const { simplex, orthonormal, unit = orthonormal && [orthonormal] } = read(own, factor);
      const count = (indices: readonly string[]): number =>
        cellCount(factor.shape.filter((_, axis) => indices.includes(factor.indices[axis])));
      return simplex ? 1 / count([simplex]) : unit ? count(unit) ** -0.5 : undefined;
    },
    joins(factor, own) {
      const { smooth, unimodal, simplex, orthonormal, unit = [] } = read(own, factor);
      return [smooth?.over, unimodal, simplex, orthonormal, ...unit].filter((index) => index !== undefined);
    },
    warnings(factor, _, problem) {
      if (fixesScale) return describeRigid(problem, factor);
      const other = isPenalised && !factor.fixed && escapeOf(problem, factor);
      if (!other) return [];
      return [
        `${factor.name} can escape its penalty by shrinking while ${other.name} grows; ` +
          `give ${other.name} a penalty too, or fix its scale with unit()`,
      ];
    },
  };
}

/** One prior in place of several. Its options are those of its simplex, which say what it sums to 1 over. */
function combine(priors: readonly Prior[]): Prior {
  const names = priors.map(({ name }) => name);
  const read: Reader = (_, factor) =>
    Object.assign({}, ...priors.map(({ name, options }) => READERS[name](options, factor)));
  const options = priors.find(({ name }) => name === 'simplex')?.options ?? {};
  return { ...priors[0], name: listOf(names, 'and'), kind: kindWith(names, read), options };
}

const [over, weight] = [INDEX, POSITIVE].map((rule) => ({ ...rule, required: true }));
const alone = (name: string, options: OptionTable): PriorKind => kindWith([name], READERS[name], options);

const orthonormal = alone('orthonormal', { over });

export const CONSTRAINTS = {
  // Alone, it is a gamma prior that is flat, and so has posteriors too.
  nonnegative: { ...nonnegative, constraint: { isPenalised: false, fixesScale: false, combine } },
  ridge: alone('ridge', { weight }),
  l1: alone('l1', { weight }),
  smooth: alone('smooth', { over, weight, order: oneOf([1, 2]) }),
  unimodal: alone('unimodal', { over }),
  simplex: alone('simplex', { over }),
  unit: alone('unit', { over: INDEX }),
  // Alone, it is the uniform distribution of such columns, and so has draws too.
  orthonormal: {
    ...orthonormal,
    updates: { ...orthonormal.updates, draw: { quadratic: drawOrthonormal } },
    drawsTied: true,
  },
};
