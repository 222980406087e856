/** The chains whose ratings are p·q + b + c, the offsets of their periods, and normal noise. They differ in their priors. */
import { concatenate } from '../../base/arrays.js';
import { mapped, type Work } from '../../base/work.js';
import type { FitRecord } from '../../factorization/result/record.js';
import type { Recipe } from '../../factorization/run/options.js';
import { invertSymmetric } from '../../math/linalg.js';
import { rowMajor } from '../../tensor/dense.js';
import { membership } from '../../tensor/sparse.js';
import type { Floats, SparseTensor, Tensor } from '../../tensor/types.js';
import { blockOfRows, chainOf, meanOver } from './chain.js';
import { populate } from './cold.js';
import { designOf } from './design.js';
import type { Fitting, Training } from './kinds.js';
import { familyIndex, periodsOf } from './periods.js';
import type { BlockPrior, Estimates, Posterior } from './posterior.js';
import { SIDES, type Side } from './ratings.js';
import { rowNames, type BlockOfRows, type RowLayout } from './rows.js';
import { scaleOf } from './scale.js';

/** The sd that an offset is expected to have, against that of the ratings. A vaguer prior would widen the intervals of new days. */
const OFFSET_SHARE = 0.07;

/** One side's rows in the model's text. */
export interface RowModel {
  readonly index: string;
  readonly size: number;
  readonly labels: string[] | null;
  /** Each rating's row. */
  readonly coords: Uint32Array;
  readonly prior: string;
  /** What the prior names. */
  readonly data: Record<string, Tensor>;
}

/** The items' rows must be `regressed`. */
export interface Bilinear extends Record<Side, RowModel> {
  readonly rank: number;
  /** By default, one part in so many of the sweeps is discarded. */
  readonly parts?: number;
  /** The users' rows, and whatever else the kind keeps. */
  finish(
    record: FitRecord,
    layout: RowLayout,
    items: readonly BlockOfRows[],
  ): Work<Pick<Estimates, 'user'> & Partial<Estimates>>;
}

/** A row for each id, regressed on its attributes and, with `pattern`, on who its partners are. */
export function regressed({ ratings, catalogue }: Training, side: Side, pattern: boolean): RowModel {
  const { features, groups } = designOf(catalogue[side]);
  const [labels, hasGroups] = [ratings.labels[side], groups.shape[0] > 1];
  const stated = [
    `features=${side}Features[${side},${side}Feature]`,
    ...(hasGroups ? [`groups=${side}Groups[${side}Feature]`] : []),
    ...(pattern ? ['pattern=R'] : []),
  ];
  return {
    index: side,
    size: labels.length,
    labels,
    coords: ratings.coords[side],
    prior: `regression(${stated.join(', ')})`,
    data: { [`${side}Features`]: features, ...(hasGroups && { [`${side}Groups`]: groups }) },
  };
}

/** Such rows in each block of the chain, with their prior. */
export function* regressedBlocks(
  { blocks = [] }: FitRecord,
  side: Side,
  width: number,
): Work<(BlockOfRows & BlockPrior)[]> {
  const names = rowNames(side, width);
  return yield* mapped(blocks, function* (block) {
    const parameter = (name: string): Floats => block.means[`${names[0]}.${name}`]?.data ?? new Float32Array();
    return {
      ...(yield* blockOfRows.work(block, names)),
      coefficients: concatenate([parameter('weights'), parameter('patternWeights')]),
      precision: invertSymmetric(Float64Array.from(parameter('covariance')), width),
    };
  });
}

export function* bilinearChain({ ratings, catalogue }: Training, model: Bilinear, fitting: Fitting): Work<Recipe> {
  const { user, item, rank } = model;
  const { sd, ...scale } = yield* scaleOf.work(ratings);
  const [{ unit }, width] = [scale, rank + 1];
  const periods = yield* periodsOf(ratings);
  const axes = [user, item, ...(periods ? [{ coords: periods.ofRating, size: periods.count, labels: null }] : [])];
  const R: SparseTensor = {
    coords: axes.map(({ coords }) => coords),
    values: unit === 1 ? ratings.values : ratings.values.map((value) => value / unit),
    shape: axes.map(({ size }) => size),
    labels: axes.map(({ labels }) => labels),
    absent: 'missing',
    keepsRepeats: true,
  };
  const data: Record<string, Tensor> = { R, ...user.data, ...item.data };
  const terms = ['mu[]', `b[${user.index}]`, 'c[item]', ...(rank ? [`P[${user.index},r] Q[item,r]`] : [])];
  const priors = SIDES.map((side) => `${rowNames(side, width).join(', ')} ~ ${model[side].prior}`);
  for (const [family, { keys, parents }] of periods?.families.entries() ?? []) {
    const index = familyIndex(family);
    data[`${index}Of`] = yield* membership.work(parents, [periods!.count, keys.length]);
    terms.push(`${index}Of[period,${index}] ${index}Offset[${index}]`);
    priors.push(`${index}Offset ~ normal(scale=${Number(((OFFSET_SHARE * sd) / unit).toPrecision(3))})`);
  }

  function* posteriorOf(record: FitRecord): Work<Posterior> {
    const { blocks = [], learned = {}, settings } = record;
    const layout = { blocks: blocks.length, width };
    const items = yield* regressedBlocks(record, 'item', width);
    return {
      ...catalogue,
      ...(yield* model.finish(record, layout, items)),
      ...scale,
      layout,
      item: yield* populate.work(catalogue.item, 'item', items, width, settings.seed),
      noiseVariance: learned['R.sd'] ** 2,
      times: yield* mapped(periods?.families ?? [], function* ({ keys }, family) {
        const name = `${familyIndex(family)}Offset`;
        return { keys, offsets: yield* meanOver(blocks, name), variance: learned[`${name}.sd`] ** 2 };
      }),
    };
  }
  const left = `R[${user.index},item${periods ? ',period?' : ''}]`;
  const init = { mu: rowMajor(Float64Array.of(scale.mean / unit), []) };
  const options = { ...fitting, data, sizes: rank ? { r: rank } : undefined, init, fixed: ['mu'] };
  return {
    text: [`${left} ~ gaussian(${terms.join(' + ')}, weight=learn)`, ...priors].join('\n'),
    warnings: periods?.warning ? [periods.warning] : [],
    ...chainOf(options, posteriorOf, model.parts),
  };
}
