/** The default model of ratings: each user and item has one row, regressed on what is known of it. */
import type { Recipe } from '../../factorization/run/options.js';
import { inTurns } from '../../kernels/platform.js';
import type { SparseTensor } from '../../tensor/types.js';
import { bilinearChain, regressed, regressedBlocks, type Bilinear } from './bilinear.js';
import { CHAIN_OPTIONS } from './chain.js';
import { choicesOf } from './choice.js';
import { populate } from './cold.js';
import { typicalFeatures } from './design.js';
import { foldNormal } from './fold-normal.js';
import type { Fitting, ModelKind, Training } from './kinds.js';
import { rankOption, SWITCH } from './options.js';
import { bySide } from './ratings.js';

interface StaticOptions {
  rank: number;
  implicit: boolean;
}

function recipe(training: Training, { rank, implicit }: StaticOptions, fitting: Fitting): Promise<Recipe> {
  const finish: Bilinear['finish'] = function* (record, { width }, items) {
    const blocks = yield* regressedBlocks(record, 'user', width);
    const typical = typicalFeatures(record.known.userFeatures as SparseTensor);
    const user = yield* populate.work(training.catalogue.user, 'user', blocks, width, record.settings.seed);
    const sides = { user: blocks, item: items };
    return {
      user,
      userPrior: {
        choices: yield* choicesOf(training.catalogue, sides, user.cold!.listed, width),
        blocks: blocks.map(({ coefficients, precision }) => ({ coefficients, precision })),
        typical,
        firstPartner: typical.length,
        partners: blocks[0].coefficients.length / width - typical.length,
      },
    };
  };
  const sides = bySide((side) => regressed(training, side, implicit));
  return inTurns(bilinearChain(training, { ...sides, rank, finish }, fitting));
}

export const staticRatings: ModelKind<StaticOptions> = {
  options: { ...CHAIN_OPTIONS, rank: rankOption(0, 15), implicit: { ...SWITCH, default: true } },
  recipe,
  fold: foldNormal,
};
