/** How the rating commands read their files. */
import type { Table } from '../../../io/index.js';
import { readTable } from '../../../io/node.js';
import type { RatingColumns } from '../../../models/ratings/columns.js';
import { PolyadError } from '../../../base/errors.js';
import { readOptions, type ReadFlags } from '../../shared/read-flags.js';

export interface TableFlags extends ReadFlags {
  userColumn?: string;
  itemColumn?: string;
  ratingColumn?: string;
  timeColumn?: string;
  time?: boolean;
  counts?: boolean;
}

export function columnsOf({
  userColumn,
  itemColumn,
  ratingColumn,
  timeColumn,
  time,
  counts,
}: TableFlags): RatingColumns {
  if (counts === false && ratingColumn !== undefined)
    throw new PolyadError('give either --rating-column or --no-counts, not both');
  if (time === false && timeColumn !== undefined)
    throw new PolyadError('give either --time-column or --no-time, not both');
  return {
    user: userColumn,
    item: itemColumn,
    rating: counts === false ? false : ratingColumn,
    time: time === false ? false : timeColumn,
  };
}

/** `name` is what the reading flags call the file. */
export async function readIfGiven(
  path: string | undefined,
  name: string,
  flags: ReadFlags,
): Promise<Table | undefined> {
  return path === undefined ? undefined : readTable(path, readOptions(flags, name));
}
