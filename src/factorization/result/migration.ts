/** Reads the records of format version 1 as those of today. */
import { rowMajor } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Tensors } from '../problem/problem.js';
import type { Attempt, FitRecord } from './record.js';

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

export function fromVersion1(record: FitRecord): FitRecord {
  const { checkpoint } = record;
  if (!checkpoint) return record;
  const { current, leader } = checkpoint;
  return { ...record, checkpoint: { ...checkpoint, current: upgraded(current), leader: leader && upgraded(leader) } };
}
