/** The indices whose sizes are the user's choice, and the count of parameters that follows from them. */
import { cellCount } from '../../tensor/shape.js';
import { operandsOf, type Model } from '../language/model.js';
import { indexSets } from './indices.js';
import { freeFactors, isNormalised, normalisedIndices, type Problem } from './problem.js';

/** The sets of indices that no observation and no known operand has. */
export function hiddenSets({ model, known }: { model: Model; known: { has(name: string): boolean } }): string[][] {
  const operands = operandsOf(model);
  const given = [...model.observations, ...operands.filter(({ name }) => known.has(name))];
  const seen = new Set(given.flatMap(({ indices }) => indices));
  const sets = new Set(indexSets([...model.observations, ...operands]).values());
  return [...sets].filter((set) => !set.some((index) => seen.has(index)));
}

/** The entries of the free factors, less their constraints and the directions in which the estimate does not change. */
export function parameterCount(problem: Problem): number {
  const factors = freeFactors(problem);
  let count = 0;
  for (const factor of factors) {
    count += cellCount(factor.shape);
    if (!isNormalised(factor)) continue;
    count -= cellCount(factor.shape.filter((_, axis) => !normalisedIndices(factor).includes(factor.indices[axis])));
  }
  for (const set of hiddenSets(problem)) {
    const { size } = problem.indices.get(set[0])!;
    const sharers = factors.filter((each) => !isNormalised(each) && each.indices.some((index) => set.includes(index)));
    // Any invertible matrix can pass between two signed factors; otherwise only a scale for each component can.
    count -=
      sharers.length === 2 && sharers.every(({ isSigned }) => isSigned)
        ? size * size
        : size * Math.max(0, sharers.length - 1);
  }
  return Math.max(1, count);
}
