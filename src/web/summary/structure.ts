/** The roles of a model's names and indices. */
import { operandsOf, type Model, type Reference } from '../../factorization/language/model.js';

export interface Structure {
  observations: (Reference & { likelihood: string; operands: string[] })[];
  /** Each at its first appearance. */
  operands: (Reference & { isKnown: boolean })[];
  /** The indices that no data has, such as a rank. */
  hidden: string[];
}

export function structureOf(model: Model, supplied: readonly string[]): Structure {
  const all = operandsOf(model);
  const operands = all
    .filter((operand) => operand === all.find(({ name }) => name === operand.name))
    .map((operand) => ({ ...operand, isKnown: supplied.includes(operand.name) }));
  const withData = [...model.observations, ...all.filter(({ name }) => supplied.includes(name))];
  const seen = new Set(withData.flatMap(({ indices }) => indices));
  return {
    observations: model.observations.map(({ likelihood, products, ...reference }) => ({
      ...reference,
      likelihood: likelihood.name,
      operands: [...new Set(products.flat().map(({ name }) => name))],
    })),
    operands,
    hidden: [...new Set(operands.flatMap(({ indices }) => indices))].filter((index) => !seen.has(index)),
  };
}
