/** All that is drawn of a fit, as plain data. It is made in Node for a report, and in a worker for the playground. */
import type { Model, Reference } from '../../factorization/language/model.js';
import { slicesOf } from '../../factorization/result/layout.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { fitAgainstSample } from '../../factorization/result/sample.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { loadingsOf, rounded, type Loadings } from './loadings.js';
import { structureOf, type Structure } from './structure.js';

export interface LossPoint {
  sweep: number;
  loss: number;
  heldOut?: number;
}

/** The factors that share one hidden index. */
export interface Family {
  index: string;
  /** Largest first. `share` is of the estimate's total, where the estimate is a plain sum of the components. */
  components: { position: number; share?: number }[];
  tables: Loadings[];
}

export interface Agreement {
  name: string;
  observed: number[];
  estimated: number[];
}

export interface FitSummary extends Pick<
  FitRecord,
  'model' | 'method' | 'backend' | 'loss' | 'iterations' | 'converged' | 'aborted' | 'warnings' | 'learned'
> {
  structure: Structure;
  sizes: [index: string, size: number][];
  losses: LossPoint[];
  agreements: Agreement[];
  families: Family[];
  /** Biases, cores and the like: factors that are no table of labels by components. */
  others: Loadings[];
}

function lossesOf({ history, iterations, validation, settings }: FitRecord): LossPoint[] {
  const periods = [settings.checkEvery ?? 1, 10];
  const period = periods.find((each) => Math.ceil(iterations / each) === history.length) ?? iterations / history.length;
  return history.map((loss, n) => ({
    sweep: Math.min((n + 1) * period, iterations),
    loss,
    heldOut: validation?.history[n],
  }));
}

/** A component's size is the product of the absolute sums of its slices, in the first product that has it. */
function componentsOf(record: FitRecord, model: Model, index: string): Family['components'] {
  const holds = ({ indices }: Reference): boolean => indices.includes(index);
  const observation = model.observations.find(({ products }) => products.flat().some(holds))!;
  const product = observation.products.find((each) => each.some(holds))!;
  const slices = product
    .filter(holds)
    .map(({ name, indices }) => slicesOf(record.factors[name], indices.indexOf(index)));
  const sizes = slices[0].map((_, k) =>
    slices.reduce((size, own) => size * (own[k] as Float64Array).reduce((sum, x) => sum + Math.abs(x), 0), 1),
  );
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const others = product.flatMap(({ indices }) => indices).filter((each) => each !== index);
  const isPlainSum =
    total > 0 &&
    observation.products.length === 1 &&
    observation.likelihood.name !== 'bernoulli' &&
    product.every(holds) &&
    new Set(others).size === others.length &&
    slices.flat().every((slice) => slice.every((x) => x >= 0));
  return [...sizes.keys()]
    .sort((a, b) => sizes[b] - sizes[a])
    .map((position) => ({ position, share: isPlainSum ? sizes[position] / total : undefined }));
}

export async function summarizeFit(record: FitRecord): Promise<FitSummary> {
  const model = parseModel(record.model);
  const structure = structureOf(model, Object.keys(record.known));
  const { hidden } = structure;
  const families = new Map<string, Family>();
  const others: Loadings[] = [];
  for (const factor of structure.operands.filter(({ isKnown }) => !isKnown)) {
    const [component, ...more] = factor.indices.filter((index) => hidden.includes(index));
    if (!component || more.length || factor.indices.length === 1) {
      others.push(loadingsOf(record, model, factor, { hidden }));
      continue;
    }
    if (!families.has(component)) {
      families.set(component, { index: component, components: componentsOf(record, model, component), tables: [] });
    }
    families.get(component)!.tables.push(loadingsOf(record, model, factor, { hidden, component }));
  }
  const { method, backend, loss, iterations, converged, aborted, warnings, learned } = record;
  return {
    ...{ model: record.model, method, backend, loss, iterations, converged, aborted, warnings, learned },
    structure,
    sizes: Object.entries(record.indices).map(([index, { size }]) => [index, size]),
    losses: lossesOf(record),
    agreements: Object.entries(await fitAgainstSample(record)).map(([name, { observed, estimated }]) => ({
      name,
      observed,
      estimated: estimated.map(rounded),
    })),
    families: [...families.values()],
    others,
  };
}
