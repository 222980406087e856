/** A Tucker GP as a fit: its text, its features, its start, and what is kept to read new records. */
import { within } from '../../base/options.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { FIT_OPTIONS, type FitOptions, type Recipe } from '../../factorization/run/options.js';
import { AT_THE_LIMIT } from '../../factorization/run/result.js';
import { Random } from '../../math/random.js';
import { toSparse } from '../../tensor/convert.js';
import { dense, rowMajor } from '../../tensor/dense.js';
import { cellCount } from '../../tensor/shape.js';
import type { DenseTensor, Tensor } from '../../tensor/types.js';
import type { Design, Mode, ModeReader } from './design.js';
import { MAP_ITERATIONS } from './options.js';
import { groupsOf, hasSide, learnsSideWeight, matrixOf, rankOf, sdOf, textOf, weightsOf, type Priors } from './text.js';

export const VERSION = 1;

/** The priors that a MAP fit chose, and the root mean square of their held-out errors, in the units of `y`. */
export interface Tuned {
  readonly priorSd: number;
  readonly sideWeight: number;
  readonly error: number;
}

export interface Attachment {
  readonly version: number;
  readonly modes: readonly ModeReader[];
  /** The target is this multiple of `y`. Default 1. */
  readonly unit?: number;
  readonly tuned?: Tuned;
}

export const attachedTo = (fitted?: Fitted): Attachment | undefined =>
  fitted?.record?.attachments?.tuckerGP as Attachment | undefined;

/** The buckets' columns, then the dense ones. Side features are scaled, which is as if their weights' prior were. */
function featureMatrix(mode: Mode, sideWeight = 1): Tensor | undefined {
  const { hashes, dense: given } = mode;
  const scaled = hasSide(mode) ? { ...given!, data: given!.data.map((value) => sideWeight * value) } : given;
  if (!hashes || !scaled) return hashes ?? scaled;
  const side = toSparse(scaled, 'zero');
  const [levels, buckets] = hashes.shape;
  return {
    coords: [0, 1].map((axis) =>
      Uint32Array.from([...hashes.coords[axis], ...side.coords[axis].map((at) => at + axis * buckets)]),
    ),
    values: Float32Array.from([...hashes.values, ...side.values]),
    shape: [levels, buckets + scaled.shape[1]],
    absent: 'zero',
  };
}

function dataOf(design: Design, priors: Priors): Record<string, Tensor> {
  const data: Record<string, Tensor> = { y: design.y };
  design.modes.forEach((mode, d) => {
    const matrix = featureMatrix(mode, priors.sideWeight);
    if (!matrix) return;
    data[matrixOf(d)] = { ...matrix, labels: [mode.labels ?? null, null] };
    if (learnsSideWeight(design, mode, priors))
      data[groupsOf(d)] = dense(new Float32Array(matrix.shape[1]).fill(1, mode.hashes?.shape[1]));
  });
  return data;
}

/** A draw from the prior under which the function has the target's variance. */
function startOf(design: Design, data: Record<string, Tensor>, random: Random): Tensors {
  const { modes, rank, hasCore } = design;
  const draw = (shape: number[], sd: number): DenseTensor =>
    rowMajor(
      new Float32Array(cellCount(shape)).map(() => sd * random.normal()),
      shape,
    );
  const weights = modes.map(({ reader, size }, d) => {
    const rows = reader.features === 'identity' ? size : data[matrixOf(d)].shape[1];
    return [weightsOf(d), draw([rows, rank], sdOf(design, d))];
  });
  return { ...Object.fromEntries(weights), ...(hasCore && { W: draw(Array(modes.length).fill(rank), 1) }) };
}

export function recipeOf(design: Design, priors: Priors, options: Partial<FitOptions>, tuned?: Tuned): Recipe {
  const { modes, rank, unit, isSampled } = design;
  const data = dataOf(design, priors);
  const mean = rowMajor(Float64Array.of(design.mean), []);
  const start = (restart: number): Tensors => startOf(design, data, new Random(options.seed!, restart, 'weights'));
  const tuckerGP: Attachment = { version: VERSION, modes: modes.map(({ reader }) => reader), unit, tuned };
  const settled = tuned
    ? { 'y.sd': tuned.error, priorSd: tuned.priorSd, ...(modes.some(hasSide) && { sideWeight: tuned.sideWeight }) }
    : priors.noiseSd && { 'y.sd': priors.noiseSd };
  // Levels without records take their prior by design, and a MAP fit is not meant to converge in its usual sweeps.
  const expected = ['no observed cell', `${AT_THE_LIMIT} ${MAP_ITERATIONS} sweeps`];
  return {
    text: textOf(design, priors),
    options: {
      ...within(FIT_OPTIONS, options),
      data,
      sizes: Object.fromEntries(modes.map((_, d) => [rankOf(design, d), rank])),
      init: { mean, ...start(0) },
      fixed: ['mean'],
    },
    startsOf: (restart) => (restart ? start(restart) : {}),
    summary: isSampled ? 'last' : undefined,
    attachments: { tuckerGP },
    finish: (record) => ({
      ...record,
      // The back end's copy of the mean has lost digits.
      factors: { ...record.factors, mean },
      draws: record.draws?.map((draw) => ({ ...draw, mean })),
      learned: { ...record.learned, ...(settled as Record<string, number>) },
      warnings: record.warnings.filter((warning) => !expected.some((text) => warning.startsWith(text))),
    }),
  };
}
