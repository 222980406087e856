/** The ids that a recommender knows, their attributes, and who rated what. No model is in it. */
import { overEach, type Work } from '../../base/work.js';
import type { DateOrder } from '../../io/time/dates.js';
import type { Attribute, Features } from '../features/attributes.js';
import type { ColumnUse, SideTable } from '../features/side-table.js';
import type { RatingColumns } from './columns.js';
import type { Ratings, Side } from './ratings.js';

export type Tables = Record<Side, SideTable | undefined>;

/** The features of id n are those from `starts[n]` up to `starts[n + 1]`. */
export interface FeatureLists {
  /** 1 for each id that a table lists. */
  readonly listed: Uint8Array;
  readonly starts: Uint32Array;
  readonly positions: Uint32Array;
  readonly values: Float64Array;
}

/** A first release's file has only the labels and the counts. */
export interface Members {
  /** The ids that the fit had ratings of, and then those that only a table lists or that were folded in. */
  readonly labels: string[];
  /** How many ratings each has. */
  readonly counts: Uint32Array;
  /** How many ids the fit had. */
  readonly fitted: number;
  readonly attributes?: Attribute[];
  readonly features?: FeatureLists;
}

/** What a recommender was made from. */
export interface Inputs {
  ratings: number;
  /** The names of the columns of the ratings that were read. */
  columns: Partial<Record<keyof RatingColumns, string>>;
  /** How they wrote dates such as `03/04/2024`, if they did. */
  dates?: DateOrder;
  /** The column of the items' table that holds their titles. */
  titles?: string;
  /** What was made of each column of the side tables. */
  users: ColumnUse[];
  items: ColumnUse[];
}

export interface Catalogue extends Record<Side, Members> {
  /** The rated pairs, with their values if a fold-in needs them. */
  readonly rated: Record<Side, Uint32Array> & { values?: Float32Array };
  /** Each item's title, if its table had them. */
  readonly names?: string[];
  readonly inputs: Inputs;
}

export function packFeatures(lists: readonly (Features | undefined)[]): FeatureLists {
  const starts = new Uint32Array(lists.length + 1);
  lists.forEach((list, id) => (starts[id + 1] = starts[id] + (list?.length ?? 0)));
  const [positions, values] = [new Uint32Array(starts.at(-1)!), new Float64Array(starts.at(-1)!)];
  lists.forEach((list, id) =>
    list?.forEach(([position, value], n) => ([positions[starts[id] + n], values[starts[id] + n]] = [position, value])),
  );
  return { listed: Uint8Array.from(lists, (list) => Number(Boolean(list))), starts, positions, values };
}

/** Undefined if no table lists the id. */
export function featuresOf({ features }: Members, id: number): Features | undefined {
  if (!features?.listed[id]) return undefined;
  const { starts, positions, values } = features;
  return Array.from(positions.subarray(starts[id], starts[id + 1]), (position, n) => [
    position,
    values[starts[id] + n],
  ]);
}

export function* catalogueOf(ratings: Ratings, tables: Tables): Work<Catalogue> {
  function* membersOf(side: Side): Work<Members> {
    const [rated, table] = [ratings.labels[side], tables[side]];
    const labels = table ? [...new Set([...rated, ...table.features.keys()])] : rated;
    const [ids, counts] = [ratings.coords[side], new Uint32Array(labels.length)];
    yield* overEach(ids.length, (row) => counts[ids[row]]++);
    return {
      labels,
      counts,
      fitted: rated.length,
      attributes: table?.attributes ?? [],
      ...(table && { features: packFeatures(labels.map((label) => table.features.get(label))) }),
    };
  }
  const members = { user: yield* membersOf('user'), item: yield* membersOf('item') };
  const titles = tables.item?.names ?? ratings.titles?.names;
  return {
    ...members,
    rated: ratings.coords,
    names: titles && members.item.labels.map((label) => titles.get(label) ?? ''),
    inputs: {
      ratings: ratings.count,
      columns: ratings.columns,
      ...(ratings.dates && { dates: ratings.dates }),
      ...(tables.item?.names && { titles: tables.item.titles }),
      users: tables.user?.uses ?? [],
      items: tables.item?.uses ?? [],
    },
  };
}
