import type { Command } from 'commander';
import { listOf } from '../../../base/errors.js';
import { MODELS } from '../../../models/ratings/posterior.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { addBackendFlags } from '../../shared/fit-flags.js';
import { numberFlag, repeatedFlag } from '../../shared/output.js';
import type { RatingsFlags } from './fit.js';
import type { RecommendFlags } from './recommend.js';
import type { TableFlags } from './tables.js';
import { addReadFlags, TABLE_FLAGS } from '../../shared/read-flags.js';

const LEVEL_HELP = 'the probability that an interval holds (default 0.9)';
export const ENDS_FLAG = [
  '--lower-upper',
  "head the columns of a rating's interval lower and upper, not low and high",
] as const;

function addTableFlags(command: Command, files: string): Command {
  for (const role of ['user', 'item', 'rating', 'time']) {
    command.option(`--${role}-column <column>`, `the column of the ${role}, by name or position from 1`);
  }
  const group = `Reading files (put ${files} before a value to set it for one file):`;
  return addReadFlags(command, [...TABLE_FLAGS, 'layout', 'unrated', 'idColumn'], group);
}

/** `polyad predict`, for a model that is a recommender. */
export async function predictRatings(
  fitted: Fitted,
  cellsPath: string,
  flags: TableFlags & { json?: boolean },
): Promise<void> {
  await (await import('./recommend.js')).runPredictRatings(fitted, cellsPath, flags);
}

export function addRatingCommands(program: Command): void {
  const ratings = program
    .command('ratings')
    .description('fit a recommender to ratings, clicks or plays, and score it')
    .argument('<train>', 'a table of user, item, rating and perhaps time, or a matrix of users by items')
    .option('--feedback <kind>', 'explicit for ratings (the default), or implicit for pairs with or without a count')
    .option('--model <name>', `the model of ratings: ${listOf(MODELS)}`)
    .option('--test <file>', 'ratings to score it on')
    .option('--users <file>', 'a table with a row for each user')
    .option('--items <file>', 'a table with a row for each item')
    .option('--out <model.npz>', 'save the recommender')
    .option(
      '--holdout <share>',
      'score on this share of the ratings (default 0.2 without --test, --folds or --out)',
      numberFlag,
    )
    .option('--folds <n>', 'cross-validate', numberFlag)
    .option('--split <by>', 'what --holdout and --folds hold out: random, time, user or item')
    .option('--no-time', 'withhold the timestamps')
    .option('--no-implicit', 'take no account of which items a user has rated')
    .option(
      '--rank <n>',
      'factors for each user and item (for ratings 15 by default, and 0 leaves the biases)',
      numberFlag,
    )
    .option('--slices <n>', 'dynamic model: slices of time (by default from the data)', numberFlag)
    .option('--groups <n>', 'dynamic model: the most groups of users (default 5)', numberFlag)
    .option('--no-one-step', 'zero-imputation: the plain estimate, without the one-step update')
    .option('--confidence <w>', 'implicit feedback: the further weight of the average taken pair', numberFlag)
    .option('--ridge <penalty>', 'implicit feedback: the penalty on the factors', numberFlag)
    .option('--no-neighbours', 'implicit feedback: try no item-to-item term')
    .option('--no-counts', 'implicit feedback: withhold the counts')
    .option('--iterations <n>', 'sweeps (for ratings 200 by default, or more if the chain has not settled)', numberFlag)
    .option('--burn-in <n>', 'sweeps to discard (default a tenth, or a third for the dynamic model)', numberFlag)
    .option('--seed <n>', 'seed of the sampler and of the split', numberFlag)
    .option('--checkpoint <model.npz>', 'save the chain every 50 sweeps, and on Ctrl-C')
    .option('--resume <model.npz>', 'go on from a saved chain')
    .option('--mpi', 'share the sweeps among the ranks of an MPI job')
    .option('--level <share>', LEVEL_HELP, numberFlag)
    .option('--by <order>', 'score only the lists by rating, or only those by interest')
    .option('--no-lists', 'score no lists, and fit nothing for them')
    .option('--top <n>', 'places that the ranking scores count (default 10)', numberFlag)
    .option('--liked <rating>', 'the least rating that ranking scores count as liked (default the mean)', numberFlag)
    .option('--json', 'print one JSON object')
    .option('--quiet', 'show no progress');
  addTableFlags(addBackendFlags(ratings), 'train=, test=, users= or items=').action(
    async (train: string, flags: RatingsFlags) => {
      await (await import('./fit.js')).runRatings(train, flags);
    },
  );

  const recommend = program
    .command('recommend')
    .description("list a user's best unrated items, or an item's most similar ones")
    .argument('<model.npz>', 'a model saved by polyad ratings, or any with an axis of users and one of items')
    .option('--user <id>', 'the user; may be repeated', repeatedFlag)
    .option('--all', 'every user')
    .option('--item <id>', 'list the items most like this one')
    .option(
      '--by <order>',
      'rating (the default for ratings), or interest: how likely the user is to take an item and like it',
    )
    .option('--among <id...>', 'the only items to choose from')
    .option('--exclude <id...>', 'items to leave out')
    .option('--ratings <file>', 'further ratings, which are folded in first')
    .option('--users <file>', 'attributes of new users, who are folded in first')
    .option('--items <file>', 'attributes of new items, which are folded in first')
    .option('--top <n>', 'the length of a list (default 10)', numberFlag)
    .option('--min-ratings <n>', 'leave out the items with fewer ratings (default 1)', numberFlag)
    .option('--level <share>', LEVEL_HELP, numberFlag)
    .option(...ENDS_FLAG)
    .option('--csv', 'print CSV')
    .option('--json', 'print one JSON object');
  addTableFlags(addBackendFlags(recommend), 'ratings=, users= or items=').action(
    async (model: string, flags: RecommendFlags) => {
      await (await import('./recommend.js')).runRecommend(model, flags);
    },
  );
}
