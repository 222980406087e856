/** All that is drawn of a fit, as plain data. It is made in Node for a report, and in a worker for the playground. */
import { arrange, sharesOf, type Arrangement, type Sorted } from '../../factorization/result/components.js';
import { loadingsIn } from '../../factorization/result/layout.js';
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
  /** As `components` gives them. `share` is of the estimate's total, where that is a plain sum of the components. */
  components: { position: number; weight?: number; share?: number }[];
  tables: Loadings[];
}

export interface Agreement {
  name: string;
  observed: number[];
  estimated: number[];
}

export interface FitSummary extends Pick<
  FitRecord,
  | 'model'
  | 'method'
  | 'backend'
  | 'loss'
  | 'iterations'
  | 'converged'
  | 'aborted'
  | 'warnings'
  | 'learned'
  | 'explained'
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
  const periods = [settings.checkEvery ?? 1, 10, 5];
  const period = periods.find((each) => Math.ceil(iterations / each) === history.length) ?? iterations / history.length;
  return history.map((loss, n) => ({
    sweep: Math.min((n + 1) * period, iterations),
    loss,
    heldOut: validation?.history[n],
  }));
}

function componentsOf(arrangement: Arrangement, sorted: Sorted): Family['components'] {
  const shares = sharesOf(arrangement, sorted);
  return sorted.positions.map((position, k) => ({ position, weight: sorted.terms[0]?.weights[k], share: shares?.[k] }));
}

export async function summarizeFit(record: FitRecord): Promise<FitSummary> {
  const model = parseModel(record.model);
  const structure = structureOf(model, Object.keys(record.known));
  const { hidden } = structure;
  const arrangement = arrange(record);
  const factors = structure.operands.filter(({ isKnown }) => !isKnown);
  const left = new Set(factors);
  const families = arrangement.sorted.flatMap((sorted): Family[] => {
    const tables = loadingsIn(sorted.family).map(({ name, axis }) => {
      const factor = factors.find((each) => each.name === name)!;
      left.delete(factor);
      return loadingsOf(record, arrangement, model, factor, { hidden, component: factor.indices[axis] });
    });
    return tables.length
      ? [{ index: sorted.family.names[0], components: componentsOf(arrangement, sorted), tables }]
      : [];
  });
  // A factor that is only a weight for each component has gone into the components' weights.
  const weighing = arrangement.sorted.flatMap(({ family, terms }) =>
    terms.length && loadingsIn(family).length ? family.carriers : [],
  );
  const others = [...left]
    .filter(({ name }) => !weighing.some((carrier) => carrier.name === name && carrier.role === 'weight'))
    .map((factor) => loadingsOf(record, arrangement, model, factor, { hidden }));
  const { method, backend, loss, explained, iterations, converged, aborted, warnings, learned } = record;
  return {
    ...{ model: record.model, method, backend, loss, explained, iterations, converged, aborted, warnings, learned },
    structure,
    sizes: Object.entries(record.indices).map(([index, { size }]) => [index, size]),
    losses: lossesOf(record),
    agreements: Object.entries(await fitAgainstSample(record)).map(([name, { observed, estimated }]) => ({
      name,
      observed,
      estimated: estimated.map(rounded),
    })),
    families,
    others,
  };
}
