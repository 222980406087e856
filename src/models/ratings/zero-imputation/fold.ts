/** Rows for further ratings, with the other side's rows held. */
import { addScaled, diagonalMatrix } from '../../../math/linalg.js';
import type { Random } from '../../../math/random.js';
import { coldRows } from '../cold.js';
import { withConstant } from '../design.js';
import type { Newcomer } from '../kinds.js';
import { foldRows } from '../normal-rows.js';
import type { Posterior } from '../posterior.js';
import { otherSide, type Side } from '../ratings.js';
import { joinRows, meansOf, type Rows } from '../rows.js';
import { indicator, type Steps } from './indicators.js';
import { LIFT } from './one-step.js';
import type { Settings } from './tuning.js';
import { PRIOR_RATINGS } from './typical.js';

export interface Details {
  readonly steps: Steps;
  readonly settings: Settings;
  /** Over [block, k], as a row is: the singular values before their threshold, and the variance among a side's rows. */
  readonly singularValues: Float32Array;
  readonly variances: Record<Side, Float32Array>;
}

export const detailsOf = (posterior: Posterior): Details => posterior.details as Details;

/** Holds a number that does not vary among the rows, such as the bias, where it is. */
const LEAST_VARIANCE = 1e-9;

const pointRows = (means: Float32Array): Rows => ({ means, spread: new Int8Array(), steps: new Float32Array() });

/** A row of an SVT is x Q / σ, so each rating adds its partner's row. A first rating finds a few ratings' worth of the cold row. */
function projected(posterior: Posterior, side: Side, newcomer: Newcomer, random: Random): Rows {
  const [{ layout, mean, unit, inputs }, { before, features, earlier, added }] = [posterior, newcomer];
  const [{ steps, singularValues }, { cold, fitted }] = [detailsOf(posterior), posterior[side]];
  const row = new Float64Array(singularValues.length);
  if (earlier.length) row.set(meansOf(layout, before!.row));
  else {
    const share = added.length ? Math.min((PRIOR_RATINGS * fitted) / inputs.ratings, 1) : 1;
    addScaled(row, coldRows(cold!, features && [features], random).means, share);
  }
  for (const partner of added) {
    meansOf(layout, partner.row).forEach((value, at) => {
      const x = indicator(steps.levels, Math.floor(at / layout.width), (partner.value - mean) / unit!);
      if (singularValues[at]) row[at] += (x * value) / singularValues[at];
    });
  }
  return pointRows(Float32Array.from(row));
}

/**
 * A projection of the one-step matrix would visit every partner. So the ratings are regressed on the partners' rows, under
 * a normal prior about the cold row that is as wide as the fitted rows are.
 */
function regressed(posterior: Posterior, side: Side, newcomer: Newcomer, random: Random): Rows {
  const [{ layout, mean, unit }, { before, features, earlier, added }] = [posterior, newcomer];
  const [{ settings, variances }, { width }] = [detailsOf(posterior), layout];
  const precision = diagonalMatrix(width);
  variances[side].forEach((variance, k) => (precision[k * (width + 1)] = 1 / Math.max(variance, LEAST_VARIANCE)));
  const ratings = [
    ...earlier.map(({ row }) => ({ partner: row, variance: settings.noise })),
    ...added.map(({ row, value, isCold }) => ({
      partner: row,
      variance: settings.noise + (isCold ? settings.doubt[otherSide(side)] : 0),
      value: LIFT + (value - mean) / unit!,
    })),
  ];
  const [{ coefficients }] = posterior[side].cold![features ? 'listed' : 'unlisted'];
  const start = earlier.length ? { start: before!.row, features: [] } : { features: withConstant(features) };
  return pointRows(foldRows([{ coefficients, precision }], [{ ...start, ratings }], width, random).means);
}

/** Attributes count only until an id has ratings. */
export function foldImputed(posterior: Posterior, side: Side, newcomers: readonly Newcomer[], random: Random): Rows {
  const rowOf = detailsOf(posterior).settings.update ? regressed : projected;
  const rows = newcomers.map((each) => ({ rows: rowOf(posterior, side, each, random), at: 0 }));
  return joinRows(rows, posterior.layout);
}
