import { asSeen, formatReference, operandsOf, type Model, type Observation, type Prior } from './model.js';

function formatOptions(options: Prior['options']): string[] {
  return Object.entries(options).map(
    ([name, value]) => `${name}=${typeof value === 'object' ? formatReference(value) : value}`,
  );
}

function formatObservation({ name, indices, optional, likelihood, products }: Observation): string {
  const left = formatReference({ name, indices: indices.map((each) => (optional.includes(each) ? `${each}?` : each)) });
  const sum = products.map((product) => product.map(formatReference).join(' ')).join(' + ');
  return `${left} ~ ${likelihood.name}(${[sum, ...formatOptions(likelihood.options)].join(', ')})`;
}

function formatPrior({ factors, name, options }: Prior): string {
  return `${factors.join(', ')} ~ ${name}(${formatOptions(options).join(', ')})`;
}

/** Text that parses to the model. */
export function formatModel({ observations, priors }: Omit<Model, 'text'>): string {
  return [...observations.map(formatObservation), ...priors.map(formatPrior)].join('\n');
}

/** The part of a model that data of these orders has: those observations as they see it, and the priors of their factors. */
export function partSeen(model: Model, orders: ReadonlyMap<string, number | undefined>): Omit<Model, 'text'> {
  const observations = model.observations.flatMap((each) =>
    orders.has(each.name) ? asSeen(each, orders.get(each.name)) : [],
  );
  const names = operandsOf({ observations, priors: [] }).map(({ name }) => name);
  return {
    observations,
    priors: model.priors.filter(({ factors }) => factors.every((factor) => names.includes(factor))),
  };
}
