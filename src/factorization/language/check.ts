import { listOf, PolyadError } from '../../base/errors.js';
import { asSeen, formatReference, ModelError, operandsOf, type Model, type Product, type Reference } from './model.js';
import { INDEX, OBSERVATION } from './vocabulary.js';

/** The planner numbers the operands of two products together with 32-bit sets. */
const MAX_OPERANDS = 14;
/** Each factor's update reads every other term, so the plan grows with the square of their number. */
const MAX_TERMS = 128;

/** The operands that count: the planner takes two adjacent matrices that alone have an index as their product. */
function counted(product: Product, observed: readonly string[]): Reference[] {
  const isPrivate = (index: string): boolean =>
    !observed.includes(index) && product.filter(({ indices }) => indices.includes(index)).length === 2;
  return product.filter(({ indices }, n) => {
    const before = product[n - 1]?.indices;
    return !(before?.length === 2 && indices.length === 2 && before[1] === indices[0] && isPrivate(indices[0]));
  });
}

/** Refuses what is wrong with a model whatever the data. */
export function checkModel(model: Model): void {
  const fail = (at: number, reason: string): never => {
    throw new ModelError(model.text, at, reason);
  };
  if (!model.observations.length) fail(0, 'the model needs an observation, such as X[i,j] ~ poisson(W[i,r] H[r,j])');

  const terms = model.observations.flatMap(({ products }) => products);
  if (terms.length > MAX_TERMS) {
    throw new PolyadError(
      `the model has ${terms.length} terms, over the limit of ${MAX_TERMS}; give like terms one more index, to sum over`,
    );
  }
  const first = new Map<string, Reference>();
  for (const observation of model.observations) {
    if (first.has(observation.name))
      fail(observation.at, `${observation.name} is observed twice; join its terms with +`);
    first.set(observation.name, observation);
    if (!asSeen(observation).products.length)
      fail(observation.at, 'every term has an optional index; keep one without');
    const long = observation.products
      .map((product) => counted(product, observation.indices))
      .find(({ length }) => length > MAX_OPERANDS);
    if (long) fail(long[MAX_OPERANDS].at, `a product has at most ${MAX_OPERANDS} operands`);
  }
  const operands = operandsOf(model);
  for (const operand of operands) {
    const earlier = first.get(operand.name) ?? operand;
    first.set(operand.name, earlier);
    if (earlier.indices.length !== operand.indices.length) {
      fail(operand.at, `${formatReference(operand)} and ${formatReference(earlier)} differ in their number of indices`);
    }
  }

  const inProducts = operandsOf({ ...model, priors: [] });
  const namesOf = (references: readonly Reference[]): string[] => references.map(({ name }) => name);

  for (const prior of model.priors) {
    const { at, kind, options } = prior;
    if (prior.factors.length > 1 && !kind.takesBlocks) fail(at, `${prior.name} takes one factor; give each its own`);
    for (const factor of prior.factors) {
      const operand =
        inProducts.find(({ name }) => name === factor) ??
        fail(at, `${factor} stands in no product; they hold ${listOf([...new Set(namesOf(inProducts))], 'and')}`);
      for (const [option, value] of Object.entries(options)) {
        if (kind.options[option].expected === INDEX.expected && !operand.indices.includes(value as string))
          fail(at, `${option}=${value} is not an index of ${formatReference(operand)}`);
        if (kind.options[option] === OBSERVATION && !namesOf(model.observations).includes(value as string))
          fail(at, `${option}=${value} is not an observation`);
      }
      for (const other of model.priors.slice(0, model.priors.indexOf(prior))) {
        const combines = other.name !== prior.name && other.kind.constraint && kind.constraint;
        if (other.factors.includes(factor) && !combines)
          fail(
            at,
            `${factor} has two priors; keep one. Only different constraints, such as ridge and nonnegative, combine`,
          );
      }
    }
  }
}
