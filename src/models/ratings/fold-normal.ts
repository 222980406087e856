/** The fold-in of any model whose ratings are p·q + b + c and normal noise. */
import type { Random } from '../../math/random.js';
import type { Features } from '../features/attributes.js';
import { coldPriorOf } from './cold.js';
import { partnerValue, withConstant } from './design.js';
import type { Newcomer, Partner } from './kinds.js';
import { foldRows, type Rated, type RowEvidence } from './normal-rows.js';
import type { BlockPrior, ColdPrior, Population, Posterior, UserPrior } from './posterior.js';
import type { Side } from './ratings.js';
import { joinRows, momentsOf, unpackRows, type Row, type Rows } from './rows.js';

const derived = new WeakMap<Population, ColdPrior>();

/** A first release's file has no cold prior, so one is made from its rows. It knows no effects of the attributes. */
function coldPriorIn({ layout, ...posterior }: Posterior, side: Side): ColdPrior {
  const population = posterior[side];
  if (!population.cold && !derived.has(population))
    derived.set(
      population,
      coldPriorOf({ ...population, attributes: [] }, side, unpackRows(population.rows, layout), layout.width),
    );
  return population.cold ?? derived.get(population)!;
}

const less = (features: Features, others: Features): Features => [
  ...features,
  ...others.map(([feature, value]): Features[number] => [feature, -value]),
];

/** Under the fit's own prior, whose features are the attributes and the items rated. */
function ofUser(prior: UserPrior, { before, features, earlier, added }: Newcomer, knowsFeatures: boolean): RowEvidence {
  const pattern = (all: readonly Partner[]): Features => {
    const own = all.filter(({ position }) => position < prior.partners);
    return own.map(({ position }) => [prior.firstPartner + position, partnerValue(own.length)]);
  };
  const described = (own?: Features): Features => (own ? withConstant(own) : prior.typical);
  const now = pattern([...earlier, ...added]);
  // In a first release's file, the row of an unrated user is this prior at their attributes, which are not kept.
  const goesOn = before && (earlier.length || !(knowsFeatures || features));
  if (!goesOn) return { features: [...described(features), ...now] };
  const changed = knowsFeatures ? less(described(features), described(before.features)) : [];
  return { start: before.row, features: [...changed, ...less(now, pattern(earlier))] };
}

/**
 * A user with ratings takes the fit's own prior. An item takes the cold one: that it has few ratings then says that it is
 * new, and not that it is unpopular.
 */
export function foldNormal(posterior: Posterior, side: Side, newcomers: readonly Newcomer[], random: Random): Rows {
  const { layout, mean, unit = 1, times, userPrior } = posterior;
  const population = posterior[side];
  // The offsets of a newcomer's periods are unknown, and so count as noise. So does the doubt about a cold partner.
  const noise = times.reduce((total, { variance }) => total + variance, posterior.noiseVariance);
  const doubtOf = (partner: Row): number => {
    const typical = { rows: { ...population.stranger, steps: population.stranger.steps.map(() => 0) }, at: 0 };
    return momentsOf(layout, typical, partner).variance;
  };
  const ratingsOf = ({ earlier, added }: Newcomer): Rated[] => [
    ...earlier.map(({ row }) => ({ partner: row, variance: noise })),
    ...added.map(({ row, value, isCold }) => ({
      partner: row,
      variance: noise + (isCold ? doubtOf(row) : 0),
      value: (value - mean) / unit,
    })),
  ];
  const placed = newcomers.map((newcomer): [BlockPrior[], RowEvidence] => {
    const { before, features, earlier } = newcomer;
    const ratings = ratingsOf(newcomer);
    if (side === 'user' && userPrior && (ratings.length || !population.cold))
      return [userPrior.blocks, { ...ofUser(userPrior, newcomer, Boolean(population.cold)), ratings }];
    const priors = coldPriorIn(posterior, side)[features ? 'listed' : 'unlisted'];
    if (!before || (population.cold && !earlier.length)) return [priors, { features: withConstant(features), ratings }];
    const changed = before.features ? less(withConstant(features), withConstant(before.features)) : [];
    return [priors, { start: before.row, features: changed, ratings }];
  });

  const folded: Row[] = [];
  for (const priors of new Set(placed.map(([own]) => own))) {
    const places = [...placed.keys()].filter((n) => placed[n][0] === priors);
    const rows = foldRows(
      priors,
      places.map((n) => placed[n][1]),
      layout.width,
      random,
    );
    places.forEach((n, at) => (folded[n] = { rows, at }));
  }
  return joinRows(folded, layout);
}
