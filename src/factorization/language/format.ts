import { formatReference, type Model, type Observation, type Prior } from './model.js';

function formatObservation(observation: Observation): string {
  const { name, power, weight, statesWeight } = observation.likelihood;
  const sum = observation.products.map((product) => product.map(formatReference).join(' ')).join(' + ');
  const options = [...(name === 'tweedie' ? [`power=${power}`] : []), ...(statesWeight ? [`weight=${weight}`] : [])];
  return `${formatReference(observation)} ~ ${name}(${[sum, ...options].join(', ')})`;
}

function formatPrior({ factor, name, at: _at, ...options }: Prior): string {
  return `${factor} ~ ${name}(${Object.entries(options)
    .map(([option, value]) => `${option}=${value}`)
    .join(', ')})`;
}

/** Text that parses to the model. */
export function formatModel({ observations, priors }: Omit<Model, 'text'>): string {
  return [...observations.map(formatObservation), ...priors.map(formatPrior)].join('\n');
}
