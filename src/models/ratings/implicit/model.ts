/** The model of implicit feedback, as a text with its data. */
import type { Recipe } from '../../../factorization/run/options.js';
import type { SparseTensor, Tensor } from '../../../tensor/types.js';
import type { Fitting } from '../kinds.js';
import { SIDES, type Side } from '../ratings.js';

export interface ImplicitSettings {
  readonly rank: number;
  /** How much more than an untaken pair the average taken one weighs. */
  readonly confidence: number;
  /** A pair weighs 1 + `slope` × its size. */
  readonly slope: number;
  /** A pair's size is ln(1 + count), or 1. */
  readonly counts: 'log' | 'ignored';
  readonly ridge: number;
  /** The weight of the side tables' features. At 0 they are left out. */
  readonly coupling: number;
}

export interface Pairs {
  /** Over [user, item], with each pair once. */
  readonly R: SparseTensor;
  /** Over [id, feature]. */
  readonly features: Partial<Record<Side, SparseTensor>>;
}

export const FACTORS: Record<Side, string> = { user: 'P', item: 'Q' };
export const loadingsOf = (side: Side): string => `${side}Loadings`;

export const sizeOfCount = (counts: ImplicitSettings['counts'], count: number): number =>
  counts === 'log' ? Math.log1p(count) : 1;

export const brief = (value: number, digits = 3): number => Number(value.toPrecision(digits));

export function implicitRecipe({ R, features }: Pairs, settings: ImplicitSettings, options: Fitting): Recipe {
  const { rank, slope, counts, ridge, coupling } = settings;
  const coupled = SIDES.filter((side) => coupling && features[side]);
  const data: Record<string, Tensor> = { R };
  const lines = [`R[user,item] ~ implicit(P[user,r] Q[item,r], confidence=${slope}, counts=${counts})`];
  for (const side of coupled) {
    data[`${side}Features`] = features[side]!;
    const product = `${FACTORS[side]}[${side},r] ${loadingsOf(side)}[${side}Feature,r]`;
    lines.push(`${side}Features[${side},${side}Feature] ~ gaussian(${product}, weight=${coupling})`);
  }
  const priors = ['P', 'Q', ...coupled.map(loadingsOf)].map(
    (name) => `${name} ~ normal(sd=${brief(ridge ** -0.5, 5)})`,
  );
  return {
    text: [...lines, priors.join('; ')].join('\n'),
    // A list is as good after a few sweeps as it will be, long before the loss stops falling.
    options: { ...options, data, sizes: { r: rank }, start: 'random', tolerance: options.tolerance ?? 0 },
  };
}
