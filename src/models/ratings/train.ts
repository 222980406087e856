/** From ratings and side tables to a posterior. */
import { withSession } from '../../kernels/open.js';
import { PolyadError } from '../../base/errors.js';
import { addScaled } from '../../math/linalg.js';
import { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import { designOf, typicalFeatures, withConstant, type Design } from './design.js';
import { foldRows } from './fold-in.js';
import { checkOptions, type RecommenderOptions } from './options.js';
import { familyName, periodsOf, type Periods } from './periods.js';
import type { Course, Population, Posterior } from './posterior.js';
import { bySide, countsOf, SIDES, type Ratings, type Side } from './ratings.js';
import { packRows, placeRows } from './rows.js';
import { Chain, type Block } from './sampler/chain.js';
import { sheetOf } from '../features/sheet.js';
import { keySheet, understandSideTable, type SideTable } from '../features/side-table.js';

/** The part of the model that the language can state, with the rest in comments. */
function modelText(rank: number, designs: Record<Side, Design>, periods?: Periods): string {
  const rows = { user: rank ? '(P, b)' : 'b', item: rank ? '(Q, c)' : 'c' };
  const lines = SIDES.map((side) => {
    const { firstPartner, shape } = designs[side];
    const features = [
      'a constant',
      ...(firstPartner > 1 ? ['its attributes'] : []),
      ...(shape[1] > firstPartner ? [side === 'user' ? 'the items it rated' : 'the users who rated it'] : []),
    ];
    return `# each ${side}'s ${rows[side]} is normal about a learned linear map of: ${features.join(', ')}`;
  });
  if (periods)
    lines.push(`# plus a normal offset for each: ${periods.families.map((_, n) => familyName(n)).join(', ')}`);
  return [`R[user,item] ~ gaussian(mu[] + b[user] + c[item]${rank ? ' + P[user,r] Q[item,r]' : ''})`, ...lines].join(
    '\n',
  );
}

function summarise({ values, count }: Ratings): Pick<Posterior, 'mean' | 'range'> & { sd: number } {
  const range: Posterior['range'] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  if (range[0] === range[1]) {
    throw new PolyadError(
      `every rating is ${range[0]}, so there is nothing to predict. For clicks or purchases, fit a Poisson or Bernoulli model with absent cells zero`,
    );
  }
  const mean = values.reduce((total, value) => total + value) / count;
  const sd = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / count);
  if (sd < 1e-18) throw new PolyadError('the ratings differ by too little for single precision; rescale them');
  return { mean, range, sd };
}

function repeatedPairs({ coords, labels, count }: Ratings): number {
  const pairs = new Float64Array(count)
    .map((_, row) => coords.user[row] * labels.item.length + coords.item[row])
    .sort();
  return pairs.reduce((repeats, pair, row) => repeats + Number(pair === pairs[row - 1]), 0);
}

function warningsOf(ratings: Ratings, tables: Record<Side, SideTable | undefined>): string[] {
  const warnings = [...ratings.warnings];
  const repeats = repeatedPairs(ratings);
  if (repeats)
    warnings.push(
      `some users rate an item more than once, and each rating counts: ${repeats} of ${ratings.count} are repeats`,
    );
  for (const side of SIDES) {
    const [table, labels] = [tables[side], ratings.labels[side]];
    const unlisted = table ? labels.filter((label) => !table.features.has(label)).length : 0;
    if (unlisted)
      warnings.push(
        `the table of ${side}s has no row for ${unlisted} of the ${labels.length} ${side}s that have ratings`,
      );
    if (table && !table.attributes.length) warnings.push(`no column of the table of ${side}s gives a feature`);
  }
  return warnings;
}

/** Undoes the standardising, in place: biases and offsets grow by the ratings' sd, and factors by its root. */
function toRatingUnits(block: Block, width: number, sd: number): void {
  const units = new Float64Array(width).fill(Math.sqrt(sd)).fill(sd, -1);
  const scale = (array: Floats, by: Float64Array): void => {
    for (let n = 0; n < array.length; n++) array[n] *= by[n % by.length];
  };
  const inverse = Float64Array.from(
    { length: width * width },
    (_, n) => 1 / units[n % width] / units[Math.floor(n / width)],
  );
  for (const side of SIDES) {
    const { mean, draws, coefficients, precision } = block[side];
    for (const rows of [mean, coefficients, ...draws]) scale(rows, units);
    scale(precision, inverse);
  }
  for (const offsets of block.offsets) scale(offsets, Float64Array.of(sd));
  scale(block.variances, Float64Array.of(sd * sd));
}

/** The chain's rows, and after them the ids that only the side table lists, which take their prior. */
function populationOf(
  ratings: Ratings,
  side: Side,
  blocks: Block[Side][],
  design: Design,
  table: SideTable | undefined,
  seed: number,
): Population {
  const rated = ratings.labels[side];
  const labels = [...new Set([...rated, ...(table?.features.keys() ?? [])])];
  const unrated = labels.slice(rated.length);
  const partners = packRows(blocks, Math.sqrt(blocks[0].precision.length));
  const random = new Random(seed, side, 'unrated');
  const [listed, stranger] = [
    unrated.map((label) => withConstant(table!.features.get(label))),
    [typicalFeatures(design)],
  ].map((lists) =>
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

function meanOver(blocks: readonly Block[], part: (block: Block) => Floats): Float64Array {
  return blocks.reduce<Float64Array>(
    (mean, block) => addScaled(mean, part(block), 1 / blocks.length),
    new Float64Array(part(blocks[0]).length),
  );
}

export async function train(
  ratings: Ratings,
  options: RecommenderOptions,
): Promise<{ posterior: Posterior; course: Course }> {
  const { signal, onProgress } = options;
  signal?.throwIfAborted();
  const { rank, implicit, settings } = checkOptions(options);
  const { iterations, burnIn, seed } = settings;
  const { mean, range, sd } = summarise(ratings);
  const tables = bySide((side) => {
    const records = options[`${side}s`];
    if (records === undefined) return undefined;
    return understandSideTable(
      keySheet(sheetOf(records, `${side}s`), side, ratings.labels[side], ratings.columns[side]),
    );
  });
  const designs = bySide((side) => designOf(ratings, side, tables[side], implicit));
  const periods = periodsOf(ratings);
  const warnings = warningsOf(ratings, tables);

  const width = rank + 1;
  const data = {
    coords: ratings.coords,
    values: ratings.values.map((value) => (value - mean) / sd),
    designs,
    periods,
    rank,
    seed,
  };
  // The two sides' sums of outer products are most of the work.
  const operations = 4 * ratings.count * width ** 2 * iterations;
  const { blocks, history, backend } = await withSession(
    options,
    operations,
    async (session) => {
      const losses: number[] = [];
      const onSweep = (squares: number): void => {
        const loss = (squares * sd * sd) / 2;
        const iteration = losses.push(loss);
        onProgress?.({ iteration, iterations, restart: 0, loss });
      };
      return {
        blocks: await new Chain(data, session).run({ iterations, burnIn, signal, onSweep }),
        history: losses,
        backend: session.backend,
      };
    },
    (warning) => warnings.push(warning),
  );
  const aborted = history.length < iterations;
  if (aborted) warnings.push(`stopped after ${history.length} of ${iterations} sweeps, so the predictions are rougher`);

  for (const block of blocks) toRatingUnits(block, width, sd);
  const populations = bySide((side) =>
    populationOf(
      ratings,
      side,
      blocks.map((block) => block[side]),
      designs[side],
      tables[side],
      seed,
    ),
  );
  const [noiseVariance, ...periodVariances] = meanOver(blocks, (block) => block.variances);
  const { firstPartner, shape } = designs.user;
  const titles = tables.item?.names;
  const posterior: Posterior = {
    ...populations,
    layout: { blocks: blocks.length, width },
    mean,
    range,
    noiseVariance,
    times: periodVariances.map((variance, family) => ({
      keys: periods!.families[family].keys,
      offsets: Float32Array.from(meanOver(blocks, (block) => block.offsets[family])),
      variance,
    })),
    userPrior: {
      blocks: blocks.map(({ user: { coefficients, precision } }) => ({ coefficients, precision })),
      attributes: tables.user?.attributes ?? [],
      typical: typicalFeatures(designs.user),
      firstPartner,
      partners: shape[1] - firstPartner,
    },
    rated: ratings.coords,
    names: titles && populations.item.labels.map((label) => titles.get(label) ?? ''),
    inputs: {
      ratings: ratings.count,
      columns: ratings.columns,
      users: tables.user?.uses ?? [],
      items: tables.item?.uses ?? [],
    },
  };
  const model = modelText(rank, designs, periods);
  return { posterior, course: { model, settings, backend, history, iterations: history.length, aborted, warnings } };
}
