/** The features from which the prior mean of each user's, or each item's, factors is regressed. */
import type { Features } from '../features/attributes.js';
import { countsOf, otherSide, type Ratings, type Side } from './ratings.js';
import { groupsOf, type SideTable } from '../features/side-table.js';

/** A sparse matrix over [row, feature]. Feature 0 is a constant; then come the attributes, and then the partners. */
export interface Design {
  readonly coords: [rows: Uint32Array, features: Uint32Array];
  readonly values: Float32Array;
  readonly shape: [rows: number, features: number];
  /** Each feature's group, counted from 0. A group's features lie together. */
  readonly groups: Uint32Array;
  readonly firstPartner: number;
}

export const FIRST_ATTRIBUTE = 1;

/** That a user rated an item says something, whatever the rating. This keeps the length of those features at 1. */
export const partnerValue = (partners: number): number => 1 / Math.sqrt(partners);

export function withConstant(attributes: Features = []): Features {
  return [[0, 1], ...attributes.map(([position, value]): Features[number] => [FIRST_ATTRIBUTE + position, value])];
}

export function designOf(ratings: Ratings, side: Side, table: SideTable | undefined, implicit: boolean): Design {
  const labels = ratings.labels[side];
  const own = labels.map((label) => withConstant(table?.features.get(label)));
  const count = own.reduce((total, features) => total + features.length, implicit ? ratings.count : 0);
  const [rows, features, values] = [new Uint32Array(count), new Uint32Array(count), new Float32Array(count)];
  let next = 0;
  const addEntry = (row: number, feature: number, value: number): void => {
    rows[next] = row;
    features[next] = feature;
    values[next++] = value;
  };
  own.forEach((list, row) => list.forEach(([feature, value]) => addEntry(row, feature, value)));

  const ownGroups = [0, ...groupsOf(table?.attributes ?? []).map((group) => group + 1)];
  const firstPartner = ownGroups.length;
  const groups = new Uint32Array(firstPartner + (implicit ? ratings.labels[otherSide(side)].length : 0));
  groups.fill(new Set(ownGroups).size).set(ownGroups);
  if (implicit) {
    const counts = countsOf(ratings.coords[side], labels.length);
    const partners = ratings.coords[otherSide(side)];
    ratings.coords[side].forEach((row, n) => addEntry(row, firstPartner + partners[n], partnerValue(counts[row])));
  }
  return { coords: [rows, features], values, shape: [labels.length, groups.length], groups, firstPartner };
}

/** The mean of the rows' constant and attributes: what is assumed of an id that no table lists. */
export function typicalFeatures({ coords, values, shape, firstPartner }: Design): Features {
  const means = new Float64Array(firstPartner);
  coords[1].forEach((feature, n) => {
    if (feature < firstPartner) means[feature] += values[n] / shape[0];
  });
  return [...means.entries()];
}
