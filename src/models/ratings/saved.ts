/** A recommender as a `Fitted`, which is what a model file holds. Each block's means stand as one of its draws. */
import { PolyadError } from '../../base/errors.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import { Fitted } from '../../factorization/result/fitted.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Course, Population, Posterior } from './posterior.js';
import { bySide, SIDES, type Side } from './ratings.js';

const NAMES = { user: { factors: 'P', bias: 'b' }, item: { factors: 'Q', bias: 'c' } };
const VERSION = 1;

/** The posterior, less what the draws and the indices hold. */
type Attachment = Omit<Posterior, Side> &
  Record<Side, Omit<Population, 'labels' | 'rows'> & { rows: Omit<Population['rows'], 'means'> }> & { version: number };

function blockOf(posterior: Posterior, block: number): Tensors {
  const { blocks, width } = posterior.layout;
  const tensors: Tensors = { mu: rowMajor(Float64Array.of(posterior.mean), []) };
  for (const side of SIDES) {
    const { labels, rows } = posterior[side];
    const copy = (first: number, shape: number[]): DenseTensor => {
      const stride = [blocks * width, 1].slice(0, shape.length);
      return rowMajor(contiguous({ data: rows.means, shape, stride, offset: block * width + first }), shape);
    };
    tensors[NAMES[side].bias] = copy(width - 1, [labels.length]);
    if (width > 1) tensors[NAMES[side].factors] = copy(0, [labels.length, width - 1]);
  }
  return tensors;
}

export function toFitted(posterior: Posterior, course: Course): Fitted {
  const { blocks, width } = posterior.layout;
  const draws = Array.from({ length: blocks }, (_, block) => blockOf(posterior, block));
  const factors = { ...draws.at(-1) };
  for (const side of SIDES) {
    const { labels } = posterior[side];
    const names = NAMES[side];
    factors[names.bias] = { ...factors[names.bias], axes: [side], labels: [labels] };
    if (width > 1) factors[names.factors] = { ...factors[names.factors], axes: [side, 'r'], labels: [labels, null] };
  }
  const attached = bySide((side) => {
    const { counts, stranger, rows } = posterior[side];
    return { counts, stranger, rows: { spread: rows.spread, steps: rows.steps } };
  });
  const recommender: Attachment = { ...posterior, ...attached, version: VERSION };
  return new Fitted({
    ...course,
    method: 'gibbs',
    loss: course.history.at(-1)!,
    converged: false,
    indices: {
      ...bySide((side) => ({ size: posterior[side].labels.length, labels: posterior[side].labels })),
      ...(width > 1 && { r: { size: width - 1, labels: null } }),
    },
    known: {},
    factors,
    draws,
    learned: { 'R.sd': Math.sqrt(posterior.noiseVariance) },
    attachments: { recommender },
  });
}

export function fromFitted(fitted: Fitted): { posterior: Posterior; course: Course } {
  const attachment = fitted?.record?.attachments?.recommender as Attachment | undefined;
  if (!attachment) throw new PolyadError('this model is no recommender; make one with recommender() or polyad ratings');
  const { version, ...rest } = attachment;
  if (version !== VERSION) throw new PolyadError('this recommender was saved by a newer polyad; upgrade to read it');
  const { draws = [], indices, model, settings, backend, history, iterations, aborted, warnings } = fitted.record;
  const { blocks, width } = rest.layout;

  const populations = bySide((side): Population => {
    const labels = indices[side].labels!;
    if (draws.length !== blocks || rest[side].rows.steps.length !== labels.length * width) {
      throw new PolyadError('the parts of this recommender do not fit together; its file is damaged');
    }
    const means = new Float32Array(labels.length * blocks * width);
    draws.forEach((draw, block) => {
      const biases = contiguous(draw[NAMES[side].bias]);
      const factors = width > 1 ? contiguous(draw[NAMES[side].factors]) : biases;
      for (let row = 0, at = block * width; row < labels.length; row++, at += blocks * width) {
        for (let k = 0; k < width - 1; k++) means[at + k] = factors[row * (width - 1) + k];
        means[at + width - 1] = biases[row];
      }
    });
    return { ...rest[side], labels, rows: { ...rest[side].rows, means } };
  });
  return {
    posterior: { ...rest, ...populations },
    course: { model, settings, backend, history, iterations, aborted, warnings },
  };
}
