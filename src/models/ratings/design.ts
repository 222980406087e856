/** The features from which the prior mean of each user's, or each item's, factors is regressed. */
import { dense } from '../../tensor/dense.js';
import type { DenseTensor, SparseTensor } from '../../tensor/types.js';
import type { Features } from '../features/attributes.js';
import { groupsOf } from '../features/side-table.js';
import { featuresOf, type Members } from './catalogue.js';

const FIRST_ATTRIBUTE = 1;

export const featureCountOf = ({ attributes = [] }: Members): number => FIRST_ATTRIBUTE + groupsOf(attributes).length;

/** That a user rated an item says something, whatever the rating. This keeps the length of those features at 1. */
export const partnerValue = (partners: number): number => 1 / Math.sqrt(partners);

export function withConstant(attributes: Features = []): Features {
  return [[0, 1], ...attributes.map(([position, value]): Features[number] => [FIRST_ATTRIBUTE + position, value])];
}

/** A matrix over [row, feature] for the ids that are fitted, whose feature 0 is a constant, and each feature's group. */
export function designOf(members: Members): { features: SparseTensor; groups: DenseTensor } {
  const groups = [0, ...groupsOf(members.attributes ?? []).map((group) => group + 1)];
  const labels = members.labels.slice(0, members.fitted);
  const own = labels.map((_, row) => withConstant(featuresOf(members, row)));
  const count = own.reduce((total, { length }) => total + length, 0);
  const [coords, values] = [[new Uint32Array(count), new Uint32Array(count)], new Float32Array(count)];
  let next = 0;
  own.forEach((list, row) => {
    for (const [feature, value] of list) [coords[0][next], coords[1][next], values[next++]] = [row, feature, value];
  });
  const shape = [labels.length, groups.length];
  return { features: { coords, values, shape, absent: 'zero', labels: [labels, null] }, groups: dense(groups) };
}

/** The mean of the rows' features: what is assumed of an id that no table lists. */
export function typicalFeatures({ coords, values, shape }: SparseTensor): Features {
  const means = new Float64Array(shape[1]);
  coords[1].forEach((feature, n) => (means[feature] += values[n] / shape[0]));
  return [...means.entries()];
}
