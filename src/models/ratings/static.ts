/** The default model of ratings: its text, and the way from the blocks of its chain to a posterior. */
import { concatenate } from '../../base/arrays.js';
import type { FitRecord } from '../../factorization/result/record.js';
import type { Recipe } from '../../factorization/run/options.js';
import { invertSymmetric } from '../../math/linalg.js';
import { rowMajor } from '../../tensor/dense.js';
import { membership } from '../../tensor/sparse.js';
import type { Floats, SparseTensor, Tensor } from '../../tensor/types.js';
import { blockOfRows, CHAIN_OPTIONS, chainOf, meanOver } from './chain.js';
import { populate } from './cold.js';
import { designOf, typicalFeatures } from './design.js';
import { foldNormal } from './fold-normal.js';
import type { Fitting, ModelKind, Training } from './kinds.js';
import { rankOption, SWITCH } from './options.js';
import { familyIndex, periodsOf, type Periods } from './periods.js';
import type { BlockPrior, Estimates } from './posterior.js';
import { bySide, SIDES } from './ratings.js';
import { rowNames, type BlockOfRows } from './rows.js';
import { scaleOf } from './scale.js';

/** The sd that an offset is expected to have, against that of the ratings. A vaguer prior would widen the intervals of new days. */
const OFFSET_SHARE = 0.07;

interface StaticOptions {
  rank: number;
  implicit: boolean;
}

function estimatesOf(record: FitRecord, { catalogue }: Training, periods?: Periods): Omit<Estimates, 'mean' | 'range'> {
  const { blocks = [], known, learned = {}, settings } = record;
  const width = (record.indices.r?.size ?? 0) + 1;
  const sides = bySide((side) =>
    blocks.map((block): BlockOfRows & BlockPrior => {
      const names = rowNames(side, width);
      const parameter = (name: string): Floats => block.means[`${names[0]}.${name}`]?.data ?? new Float32Array();
      return {
        ...blockOfRows(block, names),
        coefficients: concatenate([parameter('weights'), parameter('patternWeights')]),
        precision: invertSymmetric(Float64Array.from(parameter('covariance')), width),
      };
    }),
  );
  const typical = typicalFeatures(known.userFeatures as SparseTensor);
  return {
    ...bySide((side) => populate(catalogue[side], side, sides[side], width, settings.seed)),
    layout: { blocks: blocks.length, width },
    noiseVariance: learned['R.sd'] ** 2,
    times: (periods?.families ?? []).map(({ keys }, family) => {
      const name = `${familyIndex(family)}Offset`;
      return { keys, offsets: meanOver(blocks, name), variance: learned[`${name}.sd`] ** 2 };
    }),
    userPrior: {
      blocks: sides.user.map(({ coefficients, precision }) => ({ coefficients, precision })),
      typical,
      firstPartner: typical.length,
      partners: sides.user[0].coefficients.length / width - typical.length,
    },
  };
}

function recipe(training: Training, { rank, implicit }: StaticOptions, fitting: Fitting): Recipe {
  const { ratings, catalogue } = training;
  const { sd, ...scale } = scaleOf(ratings);
  const { unit } = scale;
  const periods = periodsOf(ratings);
  const labels = [ratings.labels.user, ratings.labels.item, ...(periods ? [null] : [])];
  const R: SparseTensor = {
    coords: [ratings.coords.user, ratings.coords.item, ...(periods ? [periods.ofRating] : [])],
    values: unit === 1 ? ratings.values : ratings.values.map((value) => value / unit),
    shape: labels.map((list) => list?.length ?? periods!.count),
    labels,
    absent: 'missing',
    keepsRepeats: true,
  };
  const data: Record<string, Tensor> = { R };
  const terms = ['mu[]', 'b[user]', 'c[item]', ...(rank ? ['P[user,r] Q[item,r]'] : [])];
  const priors = SIDES.map((side) => {
    const { features, groups } = designOf(catalogue[side]);
    const hasGroups = groups.shape[0] > 1;
    Object.assign(data, { [`${side}Features`]: features }, hasGroups && { [`${side}Groups`]: groups });
    const stated = [
      `features=${side}Features[${side},${side}Feature]`,
      ...(hasGroups ? [`groups=${side}Groups[${side}Feature]`] : []),
      ...(implicit ? ['pattern=R'] : []),
    ];
    return `${rowNames(side, rank + 1).join(', ')} ~ regression(${stated.join(', ')})`;
  });
  periods?.families.forEach(({ keys, parents }, family) => {
    const index = familyIndex(family);
    data[`${index}Of`] = membership(parents, [periods.count, keys.length]);
    terms.push(`${index}Of[period,${index}] ${index}Offset[${index}]`);
    priors.push(`${index}Offset ~ normal(scale=${Number(((OFFSET_SHARE * sd) / unit).toPrecision(3))})`);
  });

  const observation = `R[user,item${periods ? ',period?' : ''}] ~ gaussian(${terms.join(' + ')}, weight=learn)`;
  const init = { mu: rowMajor(Float64Array.of(scale.mean / unit), []) };
  return {
    text: [observation, ...priors].join('\n'),
    warnings: periods?.warning ? [periods.warning] : [],
    ...chainOf({ ...fitting, data, sizes: rank ? { r: rank } : undefined, init, fixed: ['mu'] }, (record) => ({
      ...catalogue,
      ...estimatesOf(record, training, periods),
      ...scale,
    })),
  };
}

export const staticRatings: ModelKind<StaticOptions> = {
  options: { ...CHAIN_OPTIONS, rank: rankOption(0, 15), implicit: { ...SWITCH, default: true } },
  recipe,
  fold: foldNormal,
};
