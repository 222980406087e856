/** A recommender as a fit's record, which is what a model file holds. Each block's means stand as one of its draws. */
import { concatenate } from '../../base/arrays.js';
import { PolyadError } from '../../base/errors.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { posteriorOfRows, type RowSpreads } from '../../factorization/result/row-spreads.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import type { Floats } from '../../tensor/types.js';
import type { Estimates, Population, Posterior, UserPrior } from './posterior.js';
import { bySide, otherSide, SIDES, type Side } from './ratings.js';
import { rowNames } from './rows.js';

const VERSION = 1;

/** The posterior, less what the draws and the indices hold. */
type Attachment = Omit<Posterior, Side> &
  Record<Side, Omit<Population, 'labels' | 'rows'> & { rows: RowSpreads }> & { version: number };

/** A second model's populations have the first one's members. */
function withoutMembers({ user, item, ...rest }: Estimates): object {
  const own = ({ rows, stranger, cold }: Population): object => ({ rows, stranger, cold });
  return { ...rest, user: own(user), item: own(item) };
}

/** The record of a recommender, with a second model of its pairs beside the first. */
export function withInterest(record: FitRecord, interest: Estimates): FitRecord {
  const recommender = { ...(record.attachments!.recommender as object), interest: withoutMembers(interest) };
  return { ...record, attachments: { recommender } };
}

/** The record with a posterior attached. */
export function withPosterior(fit: FitRecord, posterior: Posterior): FitRecord {
  const { record, populations } = posterior.kind ? { record: fit, populations: {} } : withRows(fit, posterior);
  const recommender = {
    ...posterior,
    ...populations,
    interest: undefined,
    version: VERSION,
  };
  return { ...record, blocks: undefined, attachments: { recommender } };
}

/**
 * The static model's rows are its factors, so the record holds them, and the populations keep only the rest. They may
 * have ids that the chain lacked. Those have no features in the record.
 */
function withRows(fit: FitRecord, posterior: Posterior): { record: FitRecord; populations: Pick<Attachment, Side> } {
  const { blocks, width } = posterior.layout;
  const draws = fit.draws!.map((draw) => ({ ...draw }));
  const { indices, factors, known, parameters = {}, posterior: sds = {} } = fit;
  const record = {
    ...fit,
    draws,
    indices: { ...indices },
    factors: { ...factors },
    known: { ...known },
    parameters: { ...parameters },
    posterior: { ...sds },
  };
  for (const side of SIDES) {
    const [{ labels, rows }, names] = [posterior[side], rowNames(side, width)];
    const size = labels.length;
    if (size === indices[side].size && fit.blocks) continue;
    record.indices[side] = { size, labels };
    for (const name of names) {
      const shape = factors[name].shape.with(0, size);
      const [stride, first] = [[blocks * width, 1].slice(0, shape.length), shape.length > 1 ? 0 : width - 1];
      draws.forEach(
        (draw, block) =>
          (draw[name] = rowMajor(
            contiguous({ data: rows.means, shape, stride, offset: block * width + first }),
            shape,
          )),
      );
      record.factors[name] = {
        ...factors[name],
        ...draws.at(-1)![name],
        labels: factors[name].labels!.with(0, labels),
      };
    }
    for (const [name, { sd }] of Object.entries(posteriorOfRows(draws, names, rows))) {
      // The chain's own sds are from every sweep.
      if (fit.blocks) sd.data.set(sds[name].sd.data);
      record.posterior[name] = { sd };
    }
    const [features, pattern] = [`${side}Features`, `${rowNames(otherSide(side), width)[0]}.patternWeights`];
    if (known[features])
      record.known[features] = {
        ...known[features],
        shape: known[features].shape.with(0, size),
        labels: [labels, null],
      };
    if (parameters[pattern]) {
      const { data } = parameters[pattern];
      record.parameters[pattern] = rowMajor(concatenate<Floats>([data, new Float32Array(size * width - data.length)]), [
        size,
        width,
      ]);
    }
  }
  const populations = bySide((side) => {
    const { rows } = posterior[side];
    return { ...posterior[side], labels: undefined, rows: { spread: rows.spread, steps: rows.steps } };
  });
  return { record, populations };
}

export function posteriorIn(fitted: Fitted): Posterior {
  const attachment = fitted?.record?.attachments?.recommender as Attachment | undefined;
  if (!attachment) throw new PolyadError('this model is no recommender; make one with recommender() or polyad ratings');
  const { version, ...rest } = attachment;
  if (version !== VERSION) throw new PolyadError('this recommender was saved by a newer polyad; upgrade to read it');
  const posterior = rest.kind ? (rest as Posterior) : { ...rest, ...populationsIn(fitted.record, rest) };
  const { interest } = posterior;
  const second = interest && { ...interest, ...bySide((side) => ({ ...posterior[side], ...interest[side] })) };
  for (const estimates of second ? [posterior, second] : [posterior]) {
    const { blocks, width } = estimates.layout;
    if (SIDES.some((side) => estimates[side].rows.means.length !== estimates[side].labels.length * blocks * width))
      throw damaged();
  }
  return { ...posterior, interest: second };
}

const damaged = (): Error => new PolyadError('the parts of this recommender do not fit together; its file is damaged');

function populationsIn(
  { draws = [], indices }: FitRecord,
  rest: Omit<Attachment, 'version'>,
): Record<Side, Population> {
  const { blocks, width } = rest.layout;
  return bySide((side): Population => {
    const labels = indices[side].labels!;
    if (draws.length !== blocks || rest[side].rows.steps.length !== labels.length * width) throw damaged();
    const means = new Float32Array(labels.length * blocks * width);
    draws.forEach((draw, block) => {
      const [factors, biases = factors] = rowNames(side, width).map((name) => contiguous(draw[name]));
      for (let row = 0, at = block * width; row < labels.length; row++, at += blocks * width) {
        for (let k = 0; k < width - 1; k++) means[at + k] = factors[row * (width - 1) + k];
        means[at + width - 1] = biases[row];
      }
    });
    // A first release's file lacks these, but that it keeps the users' attributes with their prior.
    const {
      fitted = rest[side].counts.findLastIndex(Boolean) + 1,
      attributes = side === 'user'
        ? (rest.userPrior as UserPrior & Pick<Population, 'attributes'>).attributes
        : undefined,
    } = rest[side];
    return { ...rest[side], labels, fitted, attributes, rows: { ...rest[side].rows, means } };
  });
}
