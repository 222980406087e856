/** Lists from a fitted model that is no recommender, but has an axis of users and one of items. */
import { concatenate, countsOf } from '../../base/arrays.js';
import { listOf, PolyadError, show } from '../../base/errors.js';
import { once } from '../../base/lazy.js';
import { asSeen } from '../../factorization/language/model.js';
import { estimateCells } from '../../factorization/result/estimate.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { finished, type Recipe } from '../../factorization/run/options.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import type { BackendOptions } from '../../kernels/open.js';
import { toSparse, toTensor } from '../../tensor/convert.js';
import { LabelIndex } from '../../tensor/labels.js';
import { cellCount } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse } from '../../tensor/types.js';
import type { TopOptions } from './answers.js';
import { candidatesOf } from './candidates.js';
import { namesRole, type RatingColumns } from './columns.js';
import { bySide, groupRows, SIDES, type Ratings, type Side } from './ratings.js';
import { highest } from './top.js';

/** The cells that are estimated at once. */
const BATCH_CELLS = 2 ** 21;

/** The pairs of an observation that have a value, by the positions of these axes. */
interface Taken {
  readonly name: string;
  readonly axes: Record<Side, number>;
  readonly pairs: Record<Side, Uint32Array>;
}

interface Axes extends Omit<Taken, 'pairs'> {
  readonly indices: readonly string[];
  readonly isNamed: boolean;
}

/** The first observation with axes that are given or are named as users and items. Failing that, a labelled matrix. */
function axesOf({ model, columns, indices: known }: FitRecord, given: RatingColumns = {}): Axes | undefined {
  const found = parseModel(model).observations.flatMap((observation): Axes[] => {
    const { name, indices } = asSeen(observation);
    const namesOf = (axis: number): string[] => [columns?.[name]?.[axis] ?? '', indices[axis]];
    const { user, item } = bySide((side) =>
      indices.findIndex((_, axis) =>
        given[side] === undefined
          ? namesOf(axis).some((text) => text.length > 1 && namesRole(side, text))
          : [...namesOf(axis), String(axis + 1)].includes(String(given[side])),
      ),
    );
    if (user >= 0 && item >= 0) return user === item ? [] : [{ name, indices, axes: { user, item }, isNamed: true }];
    const isLost = (given.user !== undefined && user < 0) || (given.item !== undefined && item < 0);
    if (isLost || indices.length !== 2 || !indices.every((index) => known[index].labels)) return [];
    const first = Number(user === 1 || item === 0);
    return [{ name, indices, axes: { user: first, item: 1 - first }, isNamed: false }];
  });
  return found.find(({ isNamed }) => isNamed) ?? found[0];
}

/** The recipe, with a result that also keeps who took what, if its data has users and items. A list leaves those out. */
export function keepingTaken<Own extends Recipe>(recipe: Own): Own {
  const takenIn = (record: FitRecord): Taken | undefined => {
    const { name, indices, axes, isNamed } = axesOf(record) ?? {};
    if (!axes) return undefined;
    const given = toTensor(recipe.options.data[name!]);
    if (!isNamed && !isSparse(given)) return undefined;
    const listed = isSparse(given) ? given : toSparse(given, 'zero');
    const isRating = listed.absent === 'missing';
    const { coords } = filterEntries(
      listed,
      (n) => !Number.isNaN(listed.values[n]) && (isRating || listed.values[n] !== 0),
    );
    const pairs = bySide((side) => {
      const [own, joined] = [given.labels?.[axes[side]], record.indices[indices![axes[side]]].labels];
      const index = new LabelIndex(joined ?? []);
      const places = own?.map((label) => index.find(label)!);
      return places ? coords[axes[side]].map((position) => places[position]) : coords[axes[side]];
    });
    return { name: name!, axes, pairs };
  };
  let made: { taken?: Taken } | undefined;
  return {
    ...recipe,
    *finish(unfinished) {
      const record = yield* finished(recipe, unfinished);
      const { taken } = (made ??= { taken: takenIn(record) });
      return taken ? { ...record, attachments: { ...record.attachments, taken } } : record;
    },
  };
}

export interface ListedItem {
  user: string;
  item: string;
  estimate: number;
}

/** Orders a user's items by the model's estimate, averaged over any other axes. */
export class ModelLists {
  readonly ids: Record<Side, LabelIndex>;
  readonly warnings: string[] = [];
  private readonly where: Axes;
  private readonly pairs: Taken['pairs'];

  /** `more` has further pairs to leave out. */
  constructor(
    private readonly record: FitRecord,
    given?: RatingColumns,
    more?: Ratings,
  ) {
    const where = axesOf(record, given);
    if (!where) {
      const names = Object.values(record.columns ?? {}).flat();
      throw new PolyadError(
        `this model has no axes that are known as users and items; choose them from ${listOf(names.length ? names : Object.keys(record.indices), 'and')} ` +
          'with --user-column and --item-column, or make a recommender with polyad ratings',
      );
    }
    const { name, indices, axes } = (this.where = where);
    this.ids = bySide((side) => {
      const { labels, size } = record.indices[indices[axes[side]]];
      return new LabelIndex(labels ?? Array(size).keys());
    });

    const taken = record.attachments?.taken as Taken | undefined;
    const sideAt = (side: Side): Side | undefined =>
      SIDES.find((own) => taken?.name === name && taken.axes[own] === axes[side]);
    const isKept = SIDES.every(sideAt);
    if (!isKept && !more)
      this.warnings.push(
        'the model file does not say who took what, so a list may hold items that its user has; give the pairs with --ratings',
      );
    const { coords = [], observed = [] } = record.sample?.[name] ?? {};
    const kept = bySide((side) =>
      isKept ? taken!.pairs[sideAt(side)!] : (coords[axes[side]]?.filter((_, n) => observed[n]) ?? []),
    );
    const found = bySide((side) => more?.labels[side].map((label) => this.ids[side].find(label)));
    const rows = [...(more?.values.keys() ?? [])].filter((row) =>
      SIDES.every((side) => found[side]![more!.coords[side][row]] !== undefined),
    );
    this.pairs = bySide((side) =>
      concatenate<Uint32Array>([
        Uint32Array.from(kept[side]),
        rows.map((row) => found[side]![more!.coords[side][row]]!),
      ]),
    );
  }

  async recommendAll(users: readonly string[], options: TopOptions & BackendOptions): Promise<ListedItem[][]> {
    const { record, ids, pairs } = this;
    const { name, indices, axes } = this.where;
    const positions = users.map((user) => {
      const position = ids.user.find(user);
      if (position !== undefined) return position;
      throw new PolyadError(`the model has no user ${show(user)}; its ids are like ${show(ids.user.labels[0])}`);
    });
    const count = ids.item.labels.length;
    const counts = once(() => countsOf(pairs.item, count));
    const items = { find: (id: string) => ids.item.find(id), countOf: (item: number) => counts()[item] };
    const candidates = candidatesOf(items, { ...options, minRatings: options.minRatings ?? 0 }, this.warnings);
    const { starts, rows } = groupRows(pairs.user, ids.user.labels.length);
    const others = [...indices.keys()].filter((axis) => axis !== axes.user && axis !== axes.item);
    const sizes = others.map((axis) => record.indices[indices[axis]].size);
    const [contexts, lists] = [cellCount(sizes), [] as ListedItem[][]];

    // The cells run over [user, item, the other axes], and are cut into batches wherever those end.
    let scores = new Float64Array(count);
    for (let first = 0, total = positions.length * count * contexts; first < total; first += BATCH_CELLS) {
      const coords = indices.map(() => new Uint32Array(Math.min(BATCH_CELLS, total - first)));
      for (let n = 0; n < coords[0].length; n++) {
        let rest = first + n;
        for (let k = others.length - 1; k >= 0; rest = Math.floor(rest / sizes[k--]))
          coords[others[k]][n] = rest % sizes[k];
        coords[axes.item][n] = rest % count;
        coords[axes.user][n] = positions[Math.floor(rest / count)];
      }
      const { mean } = await estimateCells(record, name, coords, options);
      mean.forEach((value, n) => {
        scores[coords[axes.item][n]] += value / contexts;
        if ((first + n + 1) % (count * contexts)) return;
        const user = coords[axes.user][n];
        for (const row of rows.subarray(starts[user], starts[user + 1])) scores[pairs.item[row]] = -Infinity;
        lists.push(
          highest(scores, candidates).map(({ item, score }) => ({
            user: ids.user.labels[user],
            item: ids.item.labels[item],
            estimate: score,
          })),
        );
        scores = new Float64Array(count);
      });
    }
    return lists;
  }
}
