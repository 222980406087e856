import { PolyadError, show } from '../../base/errors.js';
import { passing, wholeNumber } from '../../base/options.js';
import { timeOrdered } from '../../factorization/problem/timeline.js';
import type { Recipe } from '../../factorization/run/options.js';
import { toTensor, type TensorInput } from '../../tensor/convert.js';
import { modeNames, namedModel, rankSizes, requireOrder, type NamedModelOptions } from '../named.js';

export interface DynamicCpOptions extends Omit<NamedModelOptions, 'loss' | 'power' | 'delta' | 'nonnegative'> {
  rank: number;
  /** The axis of time, by position from 0 or by name. By default, the last. */
  time?: number | string;
  /** The size of a step. By default it is learned. */
  sd?: number;
  /** The share of the factor that one step keeps, or `'learn'`. Default 1. */
  ar?: number | 'learn';
  /** The steps in a season. Each step then follows the one a season before it. */
  season?: number;
}

/** Two products of one factor for each axis must fit one contraction. */
const MOST_AXES = 8;

/** `X[i,j,t] ~ A[i,r] B[j,r] T[t,r]`, where `T` is a random walk along time, for any number of axes. */
export const dynamicCp = namedModel(
  'dynamicCp',
  { ...passing(['rank', 'time', 'sd', 'ar']), season: wholeNumber(1) },
  (input: TensorInput, options: DynamicCpOptions): Recipe => {
    const X = toTensor(input);
    const order = X.shape.length;
    requireOrder('dynamicCp', order, 2, MOST_AXES);
    const { time = order - 1, rank, sd, ar, season } = options;
    const axis = typeof time === 'string' ? (X.axes?.indexOf(time) ?? -1) : time;
    if (!Number.isInteger(axis) || axis < 0 || axis >= order) {
      throw new PolyadError(`time must be an axis from 0 to ${order - 1} or the name of one, not ${show(time)}`);
    }
    const others = modeNames(order - 1);
    const [indices, factors] = [others.indices.toSpliced(axis, 0, 't'), others.factors.toSpliced(axis, 0, 'T')];
    const walk = [
      'over=t',
      ...(sd === undefined ? [] : [`sd=${Number(sd)}`]),
      ...(ar === undefined ? [] : [`ar=${ar === 'learn' ? ar : Number(ar)}`]),
      ...(season === undefined ? [] : [`season=${season}`]),
    ];
    const text = [
      `X[${indices}] ~ gaussian(${factors.map((factor, k) => `${factor}[${indices[k]},r]`).join(' ')})`,
      others.factors.map((factor) => `${factor} ~ normal(sd=1)`).join('; '),
      `T ~ randomwalk(${walk.join(', ')})`,
    ].join('\n');
    return { text, options: { ...options, data: { X: timeOrdered(X, axis) }, sizes: rankSizes(['r'], rank) } };
  },
);
