/** From the blocks of a chain to a posterior that is laid out for prediction. */
import { concatenate, countsOf } from '../../base/arrays.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { DRAWS_PER_BLOCK } from '../../factorization/solvers/blocks.js';
import type { BlockMeans } from '../../factorization/solvers/run.js';
import { addScaled, invertSymmetric } from '../../math/linalg.js';
import { Random } from '../../math/random.js';
import type { Floats, SparseTensor } from '../../tensor/types.js';
import type { Features } from '../features/attributes.js';
import type { SideTable } from '../features/side-table.js';
import { typicalFeatures, withConstant } from './design.js';
import { foldRows, type BlockPrior } from './fold-in.js';
import { familyIndex, type Periods } from './periods.js';
import type { Population, Posterior } from './posterior.js';
import { bySide, type Ratings, type Side } from './ratings.js';
import { packRows, placeRows, rowNames, type BlockOfRows } from './rows.js';

export type Tables = Record<Side, SideTable | undefined>;

/** One side's rows, with their factors and their bias side by side, and their prior. */
function sideOf({ means, spreads }: BlockMeans, names: string[]): BlockOfRows & BlockPrior {
  const [rows] = means[names[0]].shape;
  const [mean, ...draws] = Array.from({ length: 1 + DRAWS_PER_BLOCK }, (_, n) => {
    const width = names.reduce((total, name) => total + means[name].data.length / rows, 0);
    const values = new Float32Array(rows * width);
    names.forEach((name, member) => {
      const [{ data }, { step, values: spread }] = [means[name], spreads[name]];
      const [own, first] = [data.length / rows, member ? width - 1 : 0];
      for (let row = 0, at = 0; row < rows; row++)
        for (let k = 0; k < own; k++, at++)
          values[row * width + first + k] = data[at] + (n ? step * spread[(n - 1) * data.length + at] : 0);
    });
    return values;
  });
  const parameter = (name: string): Floats => means[`${names[0]}.${name}`]?.data ?? new Float32Array();
  const coefficients = concatenate([parameter('weights'), parameter('patternWeights')]);
  const precision = invertSymmetric(Float64Array.from(parameter('covariance')), mean.length / rows);
  return { mean, draws, coefficients, precision };
}

/** The chain's rows, and after them the ids that only the side table lists, which take their prior. */
function populationOf(
  ratings: Ratings,
  side: Side,
  blocks: (BlockOfRows & BlockPrior)[],
  typical: Features,
  table: SideTable | undefined,
  seed: number,
): Population {
  const rated = ratings.labels[side];
  const labels = [...new Set([...rated, ...(table?.features.keys() ?? [])])];
  const unrated = labels.slice(rated.length);
  const partners = packRows(blocks, Math.sqrt(blocks[0].precision.length));
  const random = new Random(seed, side, 'unrated');
  const [listed, stranger] = [unrated.map((label) => withConstant(table!.features.get(label))), [typical]].map(
    (lists) =>
      foldRows(
        blocks,
        lists.map((features) => ({ features, ratings: [] })),
        { partners, noiseVariance: 1 },
        random,
      ),
  );
  const rows = placeRows(
    partners,
    listed,
    unrated.map((_, n) => rated.length + n),
  );
  return { labels, counts: countsOf(ratings.coords[side], labels.length), rows, stranger };
}

export function posteriorOf(
  record: FitRecord,
  ratings: Ratings,
  tables: Tables,
  periods?: Periods,
): Omit<Posterior, 'mean' | 'range'> {
  const { blocks = [], known, learned = {}, settings } = record;
  const width = (record.indices.r?.size ?? 0) + 1;
  const sides = bySide((side) => blocks.map((block) => sideOf(block, rowNames(side, width))));
  const typical = bySide((side) => typicalFeatures(known[`${side}Features`] as SparseTensor));
  const populations = bySide((side) =>
    populationOf(ratings, side, sides[side], typical[side], tables[side], settings.seed),
  );
  const titles = tables.item?.names;
  return {
    ...populations,
    layout: { blocks: blocks.length, width },
    noiseVariance: learned['R.sd'] ** 2,
    times: (periods?.families ?? []).map(({ keys }, family) => {
      const [name, offsets] = [`${familyIndex(family)}Offset`, new Float64Array(keys.length)];
      for (const { means } of blocks) addScaled(offsets, means[name].data, 1 / blocks.length);
      return { keys, offsets: Float32Array.from(offsets), variance: learned[`${name}.sd`] ** 2 };
    }),
    userPrior: {
      blocks: sides.user.map(({ coefficients, precision }) => ({ coefficients, precision })),
      attributes: tables.user?.attributes ?? [],
      typical: typical.user,
      firstPartner: typical.user.length,
      partners: sides.user[0].coefficients.length / width - typical.user.length,
    },
    rated: ratings.coords,
    names: titles && populations.item.labels.map((label) => titles.get(label) ?? ''),
    inputs: {
      ratings: ratings.count,
      columns: ratings.columns,
      ...(ratings.dates && { dates: ratings.dates }),
      users: tables.user?.uses ?? [],
      items: tables.item?.uses ?? [],
    },
  };
}
