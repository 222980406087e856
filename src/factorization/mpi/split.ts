/** Chooses the axis along which each observation is shared out, and each rank's rows of it. */
import type { Observation } from '../language/model.js';
import type { Split } from '../plan/shard.js';
import type { Index, Problem } from '../problem/problem.js';
import { kindOf } from '../updates/contract.js';

/** Whether each cell of the data meets just one row of the index set, so that a rank needs no other rank's rows. */
function isSeparable({ model, indices }: Problem, set: Index): boolean {
  const inSet = (names: readonly string[]): string[] => names.filter((name) => indices.get(name) === set);
  return model.observations.every((observation) => {
    const left = inSet(observation.indices);
    const right = inSet(observation.products.flat().flatMap((operand) => operand.indices));
    return left.length < 2 && right.every((name) => name === left[0]);
  });
}

function longestFirst({ indices }: Problem, observation: Observation): string[] {
  return observation.indices.toSorted((a, b) => indices.get(b)!.size - indices.get(a)!.size);
}

/** The index set along which factors are cut too: the longest of the largest observation, if it can be. */
export function chooseLocalSet(problem: Problem, largest: Observation): Index | undefined {
  const sets = longestFirst(problem, largest).map((name) => problem.indices.get(name)!);
  const joined = problem.factors
    .flatMap((factor) => (factor.prior && kindOf(factor.prior).joins?.(factor, factor.prior.options)) ?? [])
    .map((name) => problem.indices.get(name));
  return sets.find((set) => set.size === sets[0].size && isSeparable(problem, set) && !joined.includes(set));
}

/** The local index if the observation has it, and else its longest. */
export function splitIndexOf(problem: Problem, observation: Observation, local?: Index): string {
  const names = longestFirst(problem, observation);
  return names.find((name) => problem.indices.get(name) === local) ?? names[0];
}

/** Cuts rows into runs of about equal work. Rank n has the rows from `bounds[n]` to `bounds[n + 1]`. */
export function balance(stored: Float64Array, ranks: number): number[] {
  // Updating a row of a factor costs about as much as an entry does.
  const work = stored.map((count) => count + 1);
  let left = work.reduce((a, b) => a + b);
  const bounds = [0];
  let row = 0;
  for (let remaining = ranks; remaining > 0; remaining--) {
    // The share is of what is left, so one heavy row does not starve the ranks after it.
    const share = left / remaining;
    let taken = 0;
    while (row < work.length && (!taken || taken + work[row] / 2 <= share)) taken += work[row++];
    left -= taken;
    bounds.push(row);
  }
  return bounds;
}

export function splitOf(index: string, bounds: readonly number[], rank: number): Split {
  const [begin, end] = bounds.slice(rank);
  const isSpare = begin === end;
  return { index, size: bounds.at(-1)!, isSpare, ...(isSpare ? { begin: 0, end: 1 } : { begin, end }) };
}
