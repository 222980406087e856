/** Ratings by users who move between groups over time (Chatzis, 2014). A user has a row for each slice in which they rate. */
import { PolyadError, show } from '../../../base/errors.js';
import type { Recipe } from '../../../factorization/run/options.js';
import { inTurns } from '../../../kernels/platform.js';
import { membership } from '../../../tensor/sparse.js';
import type { Floats } from '../../../tensor/types.js';
import { bilinearChain, regressed, type Bilinear, type RowModel } from '../bilinear.js';
import { blockOfRows, CHAIN_OPTIONS } from '../chain.js';
import { populate } from '../cold.js';
import { foldNormal } from '../fold-normal.js';
import type { Fitting, ModelKind, Training } from '../kinds.js';
import { countOption, rankOption } from '../options.js';
import { rowsWhere, type Ratings } from '../ratings.js';
import { packRows, rowNames, type BlockOfRows, type Rows } from '../rows.js';
import { visitAt, visitsOf, type Visits } from './slices.js';

interface DynamicOptions {
  rank: number;
  groups: number;
  slices?: number;
}

interface Details {
  readonly visits: Visits;
  /** The rows of all visits but each user's latest, which is the user's own row. */
  readonly earlier: Rows;
}

/** Spare groups stay nearly empty, but each adds a system for every user to a sweep. */
const USUAL_GROUPS = 5;
/** A third of the sweeps is discarded: the users start in one group, and part from it a few at a time. */
const PARTS = 3;
/** A sweep passes over every slice and group for each visit. */
const [MOST_SLICES, MOST_GROUPS] = [1000, 64];

function checkTimes({ times, labels, coords, count }: Ratings): void {
  const needs = "model 'dynamic' needs the time of every rating";
  if (!times)
    throw new PolyadError(
      `${needs}, and these have none; name their column with columns.time (--time-column), or leave model out`,
    );
  const row = times.findIndex(Number.isNaN);
  if (row < 0) return;
  const lacking = times.reduce((total, time) => total + Number(Number.isNaN(time)), 0);
  const example = `user ${show(labels.user[coords.user[row]])} for item ${show(labels.item[coords.item[row]])}`;
  throw new PolyadError(`${needs}, and it is missing from ${lacking} of the ${count}, such as that of ${example}`);
}

function switched({ coords, times }: Ratings, visits: Visits, owners: Uint32Array, groups: number): RowModel {
  const { edges, starts, slices } = visits;
  return {
    index: 'visit',
    size: owners.length,
    labels: null,
    coords: coords.user.map((user, row) => visitAt(visits, user, times![row])),
    prior: `switching(owner=userOf[visit,user], time=sliceOf[visit,slice], clusters=${groups})`,
    data: {
      userOf: membership(owners, [owners.length, starts.length - 1]),
      sliceOf: membership(slices, [owners.length, edges.length + 1]),
    },
  };
}

function rowsAt({ mean, draws }: BlockOfRows, rows: Uint32Array, width: number): BlockOfRows {
  const pick = (values: Floats): Floats => {
    const picked = new Float32Array(rows.length * width);
    rows.forEach((row, n) => picked.set(values.subarray(row * width, (row + 1) * width), n * width));
    return picked;
  };
  return { mean: pick(mean), draws: draws.map(pick) };
}

async function recipe(training: Training, { rank, groups, slices }: DynamicOptions, fitting: Fitting): Promise<Recipe> {
  const { ratings, catalogue } = training;
  checkTimes(ratings);
  const visits = visitsOf(ratings, slices);
  const [{ starts }, found] = [visits, visits.edges.length + 1];
  const owners = new Uint32Array(visits.slices.length);
  ratings.labels.user.forEach((_, user) => owners.fill(user, starts[user], starts[user + 1]));

  const finish: Bilinear['finish'] = function* ({ blocks = [], settings }, { width }) {
    const all = blocks.map((block) => blockOfRows(block, rowNames('user', width)));
    const [latest, earlier] = [
      starts.subarray(1).map((end) => end - 1),
      rowsWhere(owners.length, (visit) => owners[visit + 1] === owners[visit]),
    ].map((rows) => all.map((block) => rowsAt(block, rows, width)));
    return {
      kind: 'dynamic',
      user: yield* populate.work(catalogue.user, 'user', latest, width, settings.seed),
      chosen: { slices: found, groups },
      details: { visits, earlier: yield* packRows.work(earlier, width) } satisfies Details,
    };
  };
  const sides = { user: switched(ratings, visits, owners, groups), item: regressed(training, 'item', false) };
  const own = await inTurns(bilinearChain(training, { ...sides, rank, parts: PARTS, finish }, fitting));
  const warnings = [
    ...(slices && found < slices
      ? [`so many ratings share their times that they fill only ${found} of the ${slices} slices`]
      : []),
    ...(owners.length === ratings.labels.user.length
      ? ['no user has ratings in two slices of time, so none can be seen to change']
      : []),
  ];
  return { ...own, warnings: [...own.warnings!, ...warnings] };
}

export const dynamicRatings: ModelKind<DynamicOptions> = {
  options: {
    ...CHAIN_OPTIONS,
    rank: rankOption(0, 15),
    groups: countOption(1, MOST_GROUPS, USUAL_GROUPS),
    slices: countOption(1, MOST_SLICES),
  },
  recipe,
  fold: foldNormal,
  userAt({ details, user: { fitted } }, user, time) {
    if (user >= fitted) return undefined;
    const { visits, earlier } = details as Details;
    const visit = visitAt(visits, user, time);
    return visit + 1 < visits.starts[user + 1] ? { rows: earlier, at: visit - user } : undefined;
  },
};
