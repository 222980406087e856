/** A trained Tucker GP as a `Fitted` over its features, in the target's own units. A model file holds that. */
import type { Index, Tensors } from '../../factorization/problem/problem.js';
import { Fitted } from '../../factorization/result/fitted.js';
import { toSparse } from '../../tensor/convert.js';
import { rowMajor } from '../../tensor/dense.js';
import type { DenseTensor, Tensor } from '../../tensor/types.js';
import type { Design, Mode, ModeReader } from './design.js';
import { coreOf, featureOf, levelOf, rankOf } from './text.js';

export const VERSION = 1;

export interface Attachment {
  readonly version: number;
  readonly modes: readonly ModeReader[];
}

/** The buckets' columns, then the dense ones. Identity features need no matrix. */
function featureMatrix({ reader, hashes, dense }: Mode): Tensor | undefined {
  if (reader.features === 'identity') return undefined;
  if (!hashes || !dense) return hashes ?? dense;
  const side = toSparse(dense, 'zero');
  const [levels, buckets] = hashes.shape;
  return {
    coords: [0, 1].map((axis) =>
      Uint32Array.from([...hashes.coords[axis], ...side.coords[axis].map((at) => at + axis * buckets)]),
    ),
    values: Float32Array.from([...hashes.values, ...side.values]),
    shape: [levels, buckets + dense.shape[1]],
    absent: 'zero',
  };
}

/** Each mode's weights as one matrix `Ud`. The first takes the target's scale. */
function drawOf({ modes, rank, mean, sd }: Design, trained: Tensors): Tensors {
  const weights = modes.map((_, d): [string, DenseTensor] => {
    const parts = ['P', 'H', 'U'].flatMap((name) => trained[`${name}${d + 1}`] ?? []);
    const rows = parts.reduce((total, { shape }) => total + shape[0], 0);
    const values = new (parts[0].data instanceof Float64Array ? Float64Array : Float32Array)(rows * rank);
    values.set(parts[0].data);
    if (parts[1]) values.set(parts[1].data, parts[0].data.length);
    return [`U${d + 1}`, rowMajor(d ? values : values.map((value) => sd * value), [rows, rank])];
  });
  return {
    mean: rowMajor(Float64Array.of(mean), []),
    ...Object.fromEntries(weights),
    ...(trained.W && { W: trained.W }),
  };
}

export function resultOf(design: Design, trained: Fitted, learned: Record<string, number>): Fitted {
  const indices: Record<string, Index> = {};
  const known: Record<string, Tensor> = {};
  const operands = design.modes.map((mode, d) => {
    const [level, feature, rank, matrix] = [levelOf(d), featureOf(d), rankOf(design, d), featureMatrix(mode)];
    indices[level] = { size: mode.size, labels: mode.labels ?? null };
    indices[rank] = { size: design.rank, labels: null };
    if (!matrix) return `U${d + 1}[${level},${rank}]`;
    indices[feature] = { size: matrix.shape[1], labels: null };
    known[`F${d + 1}`] = matrix;
    return `F${d + 1}[${level},${feature}] U${d + 1}[${feature},${rank}]`;
  });
  const product = [...operands, ...coreOf(design)].join(' ');
  const draws = trained.draws!.map((draw) => drawOf(design, draw));
  const tuckerGP: Attachment = { version: VERSION, modes: design.modes.map(({ reader }) => reader) };
  const { coords, observed } = trained.record.sample!.y;
  return new Fitted({
    ...trained.record,
    model: `y[${design.modes.map((_, d) => levelOf(d))}] ~ gaussian(mean[] + ${product})`,
    indices,
    known,
    factors: draws.at(-1)!,
    draws: design.isSampled ? draws : undefined,
    learned,
    sample: { y: { coords, observed: observed.map((value) => design.mean + design.sd * value) } },
    // Those of the trained model are of levels without records, which take their prior by design.
    warnings: trained.warnings.filter((warning) => !warning.startsWith('no observed cell')),
    checkpoint: undefined,
    attachments: { tuckerGP },
  });
}
