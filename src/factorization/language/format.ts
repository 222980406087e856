import { formatReference, type Model, type Observation, type Prior } from './model.js';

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
