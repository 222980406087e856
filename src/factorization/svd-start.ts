import type { Tensors } from './solver.js';
import type { Factor, Problem } from './problem/problem.js';
import type { Session } from '../kernels/session.js';

/** Replaces what it can of the random starts. Placeholder until it is written. */
export async function svdStart(
  _problem: Problem,
  random: Tensors,
  _isSigned: (factor: Factor) => boolean,
  _session: Session,
): Promise<Tensors> {
  return random;
}
