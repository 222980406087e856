/** Reads the records of format version 1 as those of today. */
import { rowMajor } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Tensors } from '../problem/problem.js';
import { summarize } from '../problem/summary.js';
import type { Attempt, FitRecord } from './record.js';
import { posteriorOfRows, type RowSpreads } from './row-spreads.js';

/** Its parameters were kept on the host, or only as their means, and its draws each under a number and a name. */
function upgraded(attempt: Attempt): Attempt {
  const numbers = { ...attempt.latest.outcome.learned, step: attempt.course.iterations };
  const parameters = Object.entries(numbers).map(([name, value]) => [name, rowMajor(Float64Array.of(value), [])]);
  const draws: Tensors[] = [];
  for (const [key, tensor] of Object.entries(attempt.hostState)) {
    const [n, name] = key.split(' ');
    if (name) draws[Number(n)] = { ...draws[Number(n)], [name]: tensor as DenseTensor };
  }
  const hostState = attempt.latest.outcome.draws ? { draws } : attempt.hostState;
  return { ...attempt, state: { ...Object.fromEntries(parameters), ...attempt.state }, hostState };
}

/** Its draws were block means, and its text left out the priors. The sizes of its rows stand in for those. */
function upgradedRecommender(record: FitRecord, sides: Record<string, { rows: RowSpreads }>): FitRecord {
  const { factors, draws = [] } = record;
  const [posterior, parameters]: [FitRecord['posterior'], Tensors] = [{}, {}];
  for (const [side, names] of Object.entries({ user: ['P', 'b'], item: ['Q', 'c'] })) {
    Object.assign(
      posterior,
      posteriorOfRows(
        draws,
        names.filter((name) => factors[name]),
        sides[side].rows,
      ),
    );
    for (const name of names.filter((each) => factors[each])) {
      const { squares, observed } = summarize(factors[name]);
      parameters[`${name}.sd`] = rowMajor(
        Float64Array.of(Math.sqrt((squares + summarize(posterior[name].sd).squares) / observed)),
        [],
      );
    }
  }
  return { ...record, drawKind: 'block means', posterior, parameters };
}

export function fromVersion1(record: FitRecord): FitRecord {
  const recommender = record.attachments?.recommender as Parameters<typeof upgradedRecommender>[1] | undefined;
  if (recommender) return upgradedRecommender(record, recommender);
  const { checkpoint } = record;
  if (!checkpoint) return record;
  const { current, leader } = checkpoint;
  return { ...record, checkpoint: { ...checkpoint, current: upgraded(current), leader: leader && upgraded(leader) } };
}
