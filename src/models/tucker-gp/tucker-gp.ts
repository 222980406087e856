/** The Tucker Gaussian process of Kim, Lu, Flaxman and Teh: y ~ Normal(W ×₁ U₁'φ₁(x₁) ×₂ U₂'φ₂(x₂) …, σ²). */
import { PolyadError } from '../../base/errors.js';
import { readOptions } from '../../base/options.js';
import { estimateCells } from '../../factorization/result/estimate.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import type { Recipe } from '../../factorization/run/options.js';
import type { OptionChoices, Selection } from '../../factorization/tasks/select/select.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import { intervalWidth } from '../../math/quantiles.js';
import { LabelIndex } from '../../tensor/labels.js';
import type { Records } from '../../io/table/records.js';
import type { ColumnUse } from '../features/side-table.js';
import { selectable, unwrapped } from '../named.js';
import type { ModeReader } from './design.js';
import { readIds, readPoints, STRANGER } from './inputs.js';
import { featuresAt } from './kernel-features.js';
import { MAP_ITERATIONS, readStructure, type Options, type TuckerGPFeatures, type TuckerGPOptions } from './options.js';
import { attachedTo, recipeOf, VERSION, type Attachment } from './recipe.js';
import { levelOf, matrixOf } from './text.js';
import { HELD_OUT, tune } from './tuning.js';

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
  features: TuckerGPFeatures;
  /** In each column's units. */
  lengthScale?: readonly number[];
  /** What was made of each column of the side table. */
  side?: ColumnUse[];
}

export class TuckerGP {
  /** The model's text. */
  readonly model: string;
  readonly modes: TuckerGPMode[];
  /**
   * In the target's units, as predictions are. If the target's sd lies beyond about 10^±8, `fitted` counts in a power
   * of ten.
   */
  readonly noiseSd: number;
  readonly warnings: string[];
  readonly #readers: Attachment['modes'];
  readonly #unit: number;

  /** Takes what `loadModel` gives for a saved Tucker GP. */
  constructor(readonly fitted: Fitted) {
    const attachment = attachedTo(fitted);
    if (!attachment) throw new PolyadError('this model is no Tucker GP; make one with tuckerGP()');
    if (attachment.version !== VERSION)
      throw new PolyadError('this Tucker GP was saved by a newer polyad; upgrade to read it');
    this.#readers = attachment.modes;
    this.model = fitted.model;
    this.#unit = attachment.unit ?? 1;
    this.noiseSd = this.#unit * fitted.learned!['y.sd'];
    this.warnings = [...fitted.warnings];
    this.modes = attachment.modes.map(({ columns, features, map, uses }) => ({
      columns,
      features,
      ...(map && map.kind !== 'given' && { lengthScale: map.lengthScale }),
      ...(uses && { side: uses }),
    }));
  }

  /** True if the fit was stopped early. */
  get aborted(): boolean {
    return this.fitted.aborted;
  }

  /** For each record, the mean of its target and an interval that holds `level` of it: 0.9 by default. */
  async predict(records: Records, options: BackendOptions & { level?: number } = {}): Promise<TuckerGPPrediction[]> {
    const { level, ...rest } = readOptions('predict', { ...BACKEND_OPTIONS, level: {} }, options, this.warnings);
    const reach = intervalWidth(level, 0.9);
    const { frameOf } = await import('../../io/table/records.js');
    const frame = frameOf(records, 'the records');
    if (!frame.length) return [];
    const { record } = this.fitted;
    const [indices, known] = [{ ...record.indices }, { ...record.known }];
    const unknown = Array.from({ length: frame.length }, (): TuckerGPPrediction['unknown'] => []);
    const coords = this.#readers.map(({ columns, map }, d) => {
      if (map) {
        const { levels, points } = readPoints(frame, columns);
        indices[levelOf(d)] = { size: points.length, labels: null };
        known[matrixOf(d)] = featuresAt(map, points);
        return levels;
      }
      const index = new LabelIndex(indices[levelOf(d)].labels!);
      return Uint32Array.from(readIds(frame, columns[0]), (id, row) => {
        if (index.find(id) === undefined) unknown[row].push(columns[0]);
        return index.find(id) ?? index.find(STRANGER)!;
      });
    });

    const { mean, variance } = await estimateCells({ ...record, indices, known }, 'y', coords, rest);

    return Array.from(mean, (estimate, row) => {
      const value = this.#unit * estimate;
      const sd = Math.sqrt(this.noiseSd ** 2 + this.#unit ** 2 * (variance?.[row] ?? 0));
      return { mean: value, sd, lower: value - reach * sd, upper: value + reach * sd, unknown: unknown[row] };
    });
  }
}

const wrap = (fitted: Fitted): TuckerGP => new TuckerGP(fitted);

/** `searched` has the length scales that other candidates of a selection found, by what they depend on. */
async function prepare(records: Records, given: Options, searched = new Map<string, ModeReader[]>()): Promise<Recipe> {
  const warnings: string[] = [];
  const { options, structure } = readStructure(given, warnings);
  if (!options.mpi) options.signal?.throwIfAborted();
  const earlier = attachedTo(options.resume);
  const kernels = structure.modes.map(({ columns, features, lengthScale }) => [columns, features, lengthScale]);
  const key = JSON.stringify([options.target, options.seed, kernels]);
  const [{ designOf }, { frameOf }] = await Promise.all([import('./design.js'), import('../../io/table/records.js')]);
  const frame = frameOf(records, 'the records');
  const inputs = frame.length
    ? structure.modes.flatMap(({ columns }) => columns.map((name) => frame.column(name)))
    : [];
  const design = await designOf(
    frame.withoutTotals(inputs, (message) => warnings.push(message)),
    structure,
    options,
    earlier?.modes ?? searched.get(key),
  );
  searched.set(
    key,
    design.modes.map(({ reader }) => reader),
  );

  const { priorSd, sideWeight, noiseSd } = options;
  const stated = { priorSd, sideWeight, noiseSd: noiseSd && noiseSd / design.unit };
  if (design.isSampled) return { ...recipeOf(design, stated, options), warnings };
  const course = { iterations: options.resume?.settings?.iterations ?? MAP_ITERATIONS, ...options };
  const tuned = options.resume ? earlier?.tuned : await tune(design, stated, course);
  const priors = { ...stated, priorSd: priorSd ?? tuned?.priorSd, sideWeight: sideWeight ?? tuned?.sideWeight };
  return { ...recipeOf(design, priors, course, tuned), warnings };
}

/** Fits a Tucker Gaussian process to records: for regression on points, for ids with side tables, or for both. */
export async function tuckerGP(records: Records, options: TuckerGPOptions): Promise<TuckerGP> {
  return wrap(await fitRecipe(await prepare(records, unwrapped({ ...options }, wrap))));
}

/** As `select`, among values of its options, by the held-out loss. `new TuckerGP(selection.fitted)` is the best. */
tuckerGP.select = (records: Records, options: Partial<TuckerGPOptions> & OptionChoices): Promise<Selection> => {
  const searched = new Map<string, ModeReader[]>();
  const { select } = selectable((own: Records, choice: Options) => prepare(own, choice, searched));
  const validation = options?.validation ?? ((options?.criterion ?? 'heldout') === 'heldout' ? HELD_OUT : undefined);
  return select(records, unwrapped({ ...options, validation }, wrap));
};
