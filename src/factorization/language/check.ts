import { listOf } from '../../base/errors.js';
import { formatReference, ModelError, operandsOf, type Model, type Reference } from './model.js';

/** The planner numbers the operands of two products together with 32-bit sets. */
const MAX_OPERANDS = 14;

/** Refuses what is wrong with a model whatever the data. */
export function checkModel(model: Model): void {
  const fail = (at: number, reason: string): never => {
    throw new ModelError(model.text, at, reason);
  };
  if (!model.observations.length) fail(0, 'the model needs an observation, such as X[i,j] ~ poisson(W[i,r] H[r,j])');

  const first = new Map<string, Reference>();
  for (const observation of model.observations) {
    if (first.has(observation.name))
      fail(observation.at, `${observation.name} is observed twice; join its terms with +`);
    first.set(observation.name, observation);
    const long = observation.products.find((product) => product.length > MAX_OPERANDS);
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

  const withPrior = new Set<string>();
  for (const prior of model.priors) {
    const { factor, at } = prior;
    const operand = operands.find(({ name }) => name === factor);
    if (!operand) {
      fail(
        at,
        `${factor} stands in no product; they hold ${listOf([...new Set(operands.map(({ name }) => name))], 'and')}`,
      );
    } else if ('over' in prior && prior.over && !operand.indices.includes(prior.over)) {
      fail(at, `over=${prior.over} is not an index of ${formatReference(operand)}`);
    }
    if (withPrior.has(factor)) fail(at, `${factor} has two priors; keep one`);
    withPrior.add(factor);
  }
}
