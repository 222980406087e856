/** The commands that use a saved recommender. */
import { PolyadError, show } from '../../../base/errors.js';
import { readOptions as checkOptions } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { loadModel } from '../../../factorization/result/model-file-node.js';
import { csvLine } from '../../../io/csv.js';
import { at } from '../../../io/messages.js';
import { readFrame } from '../../../io/node.js';
import type { Frame } from '../../../io/table/frame.js';
import { RECOMMEND_OPTIONS, type Prediction, type RecommendOptions } from '../../../models/ratings/answers.js';
import { ModelLists } from '../../../models/ratings/any-model.js';
import { chooseColumns, type Earlier, type RatingColumns } from '../../../models/ratings/columns.js';
import { readRatings, type Feedback } from '../../../models/ratings/ratings.js';
import { Recommender } from '../../../models/ratings/recommender.js';
import { LabelIndex } from '../../../tensor/labels.js';
import { print, printJson, table, warn } from '../../shared/output.js';
import { checkReadFlags, readOptions } from '../../shared/read-flags.js';
import { columnsOf, readIfGiven, type TableFlags } from './tables.js';

export interface EndFlags {
  lowerUpper?: boolean;
}

export interface RecommendFlags extends TableFlags, EndFlags, Omit<RecommendOptions, 'items'> {
  among?: string[];
  items?: string;
  user?: string[];
  all?: boolean;
  item?: string;
  ratings?: string;
  users?: string;
  csv?: boolean;
  json?: boolean;
}

type Row = Record<string, string | number | null | undefined>;

/** The columns of an interval's ends. Scripts read the released names, so the common ones have to be asked for. JSON has both. */
const endsOf = ({ lowerUpper }: EndFlags): [string, string] => (lowerUpper ? ['lower', 'upper'] : ['low', 'high']);

/** Prints those of the columns that some row has. */
function printRows(rows: readonly object[], columns: readonly string[], asCsv?: boolean): void {
  const records = rows as readonly Row[];
  const shown = columns.filter((column) => !rows.length || records.some((row) => (row[column] ?? null) !== null));
  const cells = records.map((row) => shown.map((column) => row[column] ?? ''));
  if (asCsv) return void process.stdout.write([shown, ...cells].map(csvLine).join(''));
  print(
    table([shown, ...cells.map((row) => row.map((cell) => (typeof cell === 'number' ? cell.toPrecision(3) : cell)))]),
  );
}

async function withFolded(model: Recommender<Feedback>, flags: RecommendFlags): Promise<Recommender<Feedback>> {
  const ratings = await readIfGiven(flags.ratings, 'ratings', flags);
  const [users, items] = [
    await readIfGiven(flags.users, 'users', flags),
    await readIfGiven(flags.items, 'items', flags),
  ];
  return ratings || users || items ? model.foldIn(ratings ?? [], { users, items, columns: columnsOf(flags) }) : model;
}

function printLists(recommendations: readonly object[], columns: readonly string[], flags: RecommendFlags): void {
  if (flags.json) return printJson({ recommendations });
  printRows(recommendations, flags.user?.length !== 1 || flags.csv ? ['user', ...columns] : columns, flags.csv);
}

/** For a model that is no recommender. `--ratings` then only names pairs to leave out. */
async function listByEstimate(
  path: string,
  fitted: Fitted,
  options: RecommendOptions,
  flags: RecommendFlags,
): Promise<void> {
  const stray = (['item', 'users', 'items', 'level'] as const).find((name) => flags[name] !== undefined);
  if (stray)
    throw new PolyadError(
      `${path}: this model is no recommender, so it takes no --${stray}; make one with polyad ratings`,
    );
  const [table, columns] = [await readIfGiven(flags.ratings, 'ratings', flags), columnsOf(flags)];
  const taken = table && readRatings(table, { columns: { ...columns, rating: false }, feedback: 'implicit' });
  const lists = at(path, () => new ModelLists(fitted.record, columns, taken));
  const recommendations = (await lists.recommendAll(flags.user ?? lists.ids.user.labels, options)).flat();
  warn([...lists.warnings, ...(flags.by ? ['--by is not used: this model has one order, that of its estimates'] : [])]);
  if (flags.lowerUpper) warn(['--lower-upper is not used: the estimates of this model have no intervals']);
  printLists(recommendations, ['item', 'estimate'], flags);
}

export async function runRecommend(path: string, flags: RecommendFlags): Promise<void> {
  checkReadFlags(flags, ['ratings', 'users', 'items']);
  const options = checkOptions<RecommendOptions>('recommend', RECOMMEND_OPTIONS, { ...flags, items: flags.among }, []);
  if ([flags.user, flags.all, flags.item].filter((flag) => flag !== undefined).length !== 1) {
    throw new PolyadError('give one of --user ID, --all or --item ID');
  }
  if (flags.csv && flags.json) throw new PolyadError('give either --csv or --json, not both');
  const fitted = await loadModel(path);
  if (!fitted.record.attachments?.recommender) return listByEstimate(path, fitted, options, flags);
  const model = await withFolded(
    at(path, () => new Recommender<Feedback>(fitted)),
    flags,
  );
  const showWarnings = (): void => warn(model.warnings.filter((text) => !fitted.warnings.includes(text)));
  if (flags.item !== undefined) {
    const similar = await model.similar(flags.item, options);
    showWarnings();
    return flags.json
      ? printJson({ item: flags.item, similar })
      : printRows(similar, ['item', 'similarity', 'name'], flags.csv);
  }

  const users = flags.user ?? model.users;
  const recommendations = (await model.recommendAll(users, options)).flat();
  showWarnings();
  const unknown = [
    ...new Set(recommendations.filter((each) => each.unknown && each.unknown !== 'item').map(({ user }) => user)),
  ];
  if (unknown.length) {
    const who = `user ${show(unknown[0])}${unknown.length > 1 ? ` and ${unknown.length - 1} more` : ''}`;
    warn([
      `unknown: the model has no rating by ${who}, so the list is that of a typical user, with any attributes that it has`,
    ]);
  }
  const ofRatings = model.feedback === 'implicit' ? [] : ['rating', ...endsOf(flags)];
  const isByInterest = model.feedback === 'implicit' || flags.by === 'interest';
  printLists(recommendations, ['item', ...(isByInterest ? ['interest'] : []), ...ofRatings, 'unknown', 'name'], flags);
}

/** A row of ids that the model knows is a pair, whatever stands beside it. */
function withoutTotals(frame: Frame, given: RatingColumns, columns: Earlier['columns'], ids: LabelIndex[]): Frame {
  if (!frame.length) return frame;
  const knows: Earlier['knows'] = (side, id) => ids[Number(side === 'item')].find(id) !== undefined;
  const at = chooseColumns(frame, ['user', 'item'], given, { columns, knows });
  const isPair = (row: number): boolean =>
    knows('user', frame.text(row, at.user!)) && knows('item', frame.text(row, at.item!));
  if (isPair(0) && isPair(frame.length - 1)) return frame;
  return frame.withoutTotals([at.user!, at.item!], (message) => warn([message]));
}

export async function runPredictRatings(
  fitted: Fitted,
  path: string,
  flags: TableFlags & EndFlags & { json?: boolean },
): Promise<void> {
  checkReadFlags(flags, []);
  const model = new Recommender(fitted);
  const options = readOptions(flags);
  // A list of ids has no numbers to tell a header by, but the model knows which texts are ids.
  const ids = [model.users, model.items].map((labels) => new LabelIndex(labels));
  const count = (cells: readonly string[]): number =>
    cells.filter((cell) => ids.some((index) => index.find(cell) !== undefined)).length;
  options.isData = (cells, looksLikeHeader) =>
    (count(cells) > Number(looksLikeHeader === true) && cells[0] !== '' && cells.join() !== '0,1,2') || undefined;
  const whole = await readFrame(path, options);

  const [user, item, time] = options.axes ?? [];
  const pairs = withoutTotals(whole, { user, item, time }, model.inputs.columns, ids);
  const results = await model.predict(pairs, { columns: { user, item, time } });
  const unknown = results.filter((result) => result.unknown).length;
  if (unknown)
    warn([`${unknown} of ${results.length} pairs have a user or an item with no training rating; see "unknown"`]);
  const column = <K extends keyof Prediction>(name: K): Prediction[K][] => results.map((result) => result[name]);
  if (flags.json) {
    return printJson({
      tensor: 'R',
      predictions: column('rating'),
      low: column('lower'),
      high: column('upper'),
      unknown: column('unknown'),
      lower: column('lower'),
      upper: column('upper'),
    });
  }
  const rows = results.map((result) => ({ ...result, prediction: result.rating, unknown: result.unknown ?? '' }));
  printRows(rows, ['user', 'item', 'prediction', ...endsOf(flags), 'unknown'], true);
}
