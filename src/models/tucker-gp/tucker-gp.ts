/** The Tucker Gaussian process of Kim, Lu, Flaxman and Teh: y ~ Normal(W ×₁ U₁'φ₁(x₁) ×₂ U₂'φ₂(x₂) …, σ²). */
import { PolyadError, show } from '../../base/errors.js';
import { estimateCells } from '../../factorization/result/estimate.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { settingsOf } from '../../factorization/run/options.js';
import type { BackendOptions } from '../../kernels/open.js';
import { normalQuantile } from '../../math/quantiles.js';
import { LabelIndex } from '../../tensor/labels.js';
import { sheetOf, type Records } from '../features/sheet.js';
import type { ColumnUse } from '../features/side-table.js';
import { designOf, hasSideFeatures } from './design.js';
import { STRANGER } from './id-features.js';
import { readIds, readPoints } from './inputs.js';
import { featuresAt } from './kernel-features.js';
import { structureOf, type Features, type TuckerGPOptions } from './options.js';
import { resultOf, VERSION, type Attachment } from './result.js';
import { levelOf } from './text.js';
import { FIRST_SIDE_WEIGHT, train } from './training.js';
import { tune } from './tuning.js';

/** A MAP fit is repeated for each prior that is tried, and its predictions settle long before its loss. */
const MAP_ITERATIONS = 30;

export interface TuckerGPPrediction {
  mean: number;
  /** Of a new observation, noise included. */
  sd: number;
  lower: number;
  upper: number;
  /** The columns whose id the fit did not meet. Such an id takes its prior. */
  unknown: (string | number)[];
}

export interface TuckerGPMode {
  columns: readonly (string | number)[];
  features: Features;
  /** In each column's units. */
  lengthScale?: readonly number[];
  /** What was made of each column of the side table. */
  side?: ColumnUse[];
}

export class TuckerGP {
  /** The model's text. */
  readonly model: string;
  readonly modes: TuckerGPMode[];
  readonly noiseSd: number;
  readonly #readers: Attachment['modes'];

  /** Takes what `loadModel` gives for a saved Tucker GP. */
  constructor(readonly fitted: Fitted) {
    const attachment = fitted?.record?.attachments?.tuckerGP as Attachment | undefined;
    if (!attachment) throw new PolyadError('this model is no Tucker GP; make one with tuckerGP()');
    if (attachment.version !== VERSION)
      throw new PolyadError('this Tucker GP was saved by a newer polyad; upgrade to read it');
    this.#readers = attachment.modes;
    this.model = fitted.model;
    this.noiseSd = fitted.learned!['y.sd'];
    this.modes = attachment.modes.map(({ columns, features, map, uses }) => ({
      columns,
      features,
      ...(map && map.kind !== 'given' && { lengthScale: map.lengthScale }),
      ...(uses && { side: uses }),
    }));
  }

  /** For each record, the mean of its target and an interval that holds `level` of it: 0.9 by default. */
  async predict(records: Records, options: BackendOptions & { level?: number } = {}): Promise<TuckerGPPrediction[]> {
    const { level = 0.9, backend = this.fitted.backend === 'reference' ? 'reference' : 'cpu' } = options;
    if (!(typeof level === 'number' && level > 0 && level < 1)) {
      throw new PolyadError(`level must be between 0 and 1, such as 0.9, not ${show(level)}`);
    }
    const sheet = sheetOf(records, 'the records');
    if (!sheet.rows.length) return [];
    const { record } = this.fitted;
    const [indices, known] = [{ ...record.indices }, { ...record.known }];
    const unknown = sheet.rows.map((): TuckerGPPrediction['unknown'] => []);
    const coords = this.#readers.map(({ columns, map }, d) => {
      if (map) {
        const { levels, points } = readPoints(sheet, columns);
        indices[levelOf(d)] = { size: points.length, labels: null };
        known[`F${d + 1}`] = featuresAt(map, points);
        return levels;
      }
      const index = new LabelIndex(indices[levelOf(d)].labels!);
      return Uint32Array.from(readIds(sheet, columns[0]), (id, row) => {
        if (index.find(id) === undefined) unknown[row].push(columns[0]);
        return index.find(id) ?? index.find(STRANGER)!;
      });
    });

    const { mean, variance } = await estimateCells({ ...record, indices, known }, 'y', coords, { ...options, backend });
    const reach = normalQuantile((1 + level) / 2);
    return Array.from(mean, (value, row) => {
      const sd = Math.sqrt(this.noiseSd ** 2 + (variance?.[row] ?? 0));
      return { mean: value, sd, lower: value - reach * sd, upper: value + reach * sd, unknown: unknown[row] };
    });
  }
}

/** Fits a Tucker Gaussian process to records: for regression on points, for ids with side tables, or for both. */
export async function tuckerGP(records: Records, options: TuckerGPOptions): Promise<TuckerGP> {
  const structure = structureOf(options);
  const { backend, threads, deviceLimits, tolerance, burnIn, draws, seed, signal, onProgress } = options;
  const { iterations = structure.isSampled ? undefined : MAP_ITERATIONS, noiseSd, priorSd, sideWeight } = options;
  const course = { backend, threads, deviceLimits, iterations, tolerance, burnIn, draws, seed, signal, onProgress };
  // A mistake in these should not wait for the length scales.
  settingsOf(course);
  signal?.throwIfAborted();

  const design = await designOf(sheetOf(records, 'the records'), structure, options);
  const stated = { priorSd, sideWeight, noiseSd: noiseSd && noiseSd / design.sd };
  if (design.isSampled) {
    const trained = await train(design, stated, course);
    return new TuckerGP(resultOf(design, trained, { 'y.sd': design.sd * trained.learned!['y.sd'] }));
  }
  const { priors, error } = await tune(design, stated, course);
  const sideWeights = hasSideFeatures(design) && { sideWeight: priors.sideWeight ?? FIRST_SIDE_WEIGHT };
  const learned = { 'y.sd': design.sd * error, priorSd: priors.priorSd!, ...sideWeights };
  return new TuckerGP(resultOf(design, await train(design, priors, course), learned));
}
