/** Forecasts from a fit with a walking factor. */
import { checkChoice, checkInteger, listOf, PolyadError } from '../../base/errors.js';
import { passing, readOptions, type OptionTable } from '../../base/options.js';
import { add, type Expr } from '../../kernels/formulas/expr.js';
import { BACKEND_OPTIONS, withSession, type BackendOptions } from '../../kernels/open.js';
import type { Session } from '../../kernels/session.js';
import { intervalWidth } from '../../math/quantiles.js';
import type { TensorInput } from '../../tensor/convert.js';
import { contiguous, rowMajor, zeros } from '../../tensor/dense.js';
import { cellCount, forEachOffset, formatShape, sameShape, unravel } from '../../tensor/shape.js';
import type { DenseTensor, Tensor } from '../../tensor/types.js';
import { extentOfTensor } from '../delta/cells.js';
import { operandsIn } from '../delta/delta.js';
import { Moments, summedAxes, type Uncertainty } from '../delta/moments.js';
import { knownOperand } from '../delta/workspace.js';
import { formatReference, operandsOf, priorOf, timeOf, type Model, type Reference } from '../language/model.js';
import { einsum, type Operand } from '../plan/einsum.js';
import { Field } from '../plan/field.js';
import { Plan } from '../plan/plan.js';
import { WIDEST } from '../priors/randomwalk.js';
import { sourcesAhead, type Source } from '../priors/walks/seasons.js';
import { overGap } from '../priors/walks/gaps.js';
import { VAGUE } from '../priors/walks/walking.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { describeStep, inDataUnits } from '../problem/preprocessing.js';
import type { Index, Tensors } from '../problem/problem.js';
import { summarize } from '../problem/summary.js';
import { checkHorizon, labelsAhead, readTimeline } from '../problem/timeline.js';
import { parseModel } from '../solvers/vocabulary.js';
import { observationNamed } from './estimate.js';
import type { Fitted } from './fitted.js';
import { estimatingFor } from './precision.js';
import type { FitRecord } from './record.js';

export interface ForecastOptions extends BackendOptions {
  /** How many steps past the last. */
  steps: number;
  /** The probability that an interval holds. Default 0.95. */
  level?: number;
  /** The index to go on along, if the model walks over several. */
  over?: string;
  /** The observation to forecast. By default, the first that has that index. */
  tensor?: string;
  /** The future steps of each known operand that has that index. */
  data?: Readonly<Record<string, TensorInput>>;
}

export const FORECAST_OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  ...passing(['steps', 'level', 'over', 'tensor', 'data']),
};

/** Each is shaped as the observation, with the future steps along its time axis. The noise is counted in `sd`. */
export type Forecast = Record<'mean' | 'sd' | 'lower' | 'upper', DenseTensor>;

function timeIndexOf({ priors }: Model, over?: string): string {
  const indices = [...new Set(priors.flatMap((prior) => timeOf(prior) ?? []))];
  if (!indices.length) throw new PolyadError('a forecast needs a model with a prior such as T ~ randomwalk(over=time)');
  if (over === undefined && indices.length > 1) {
    throw new PolyadError(`the model walks over ${listOf(indices, 'and')}; choose one with the option "over"`);
  }
  return checkChoice('over', over ?? indices[0], indices);
}

/** Along an axis, the slice of each source, if it has one, taken through `carry` with its gap and each cell's place. */
function carried(
  tensor: DenseTensor,
  axis: number,
  sources: readonly Source[],
  carry: (value: number | undefined, gap: number, cell: number[]) => number,
): DenseTensor {
  const result = zeros(tensor.shape.with(axis, sources.length));
  forEachOffset(result.shape, tensor.stride.with(axis, 0), tensor.offset, (at, offset) => {
    const cell = unravel(at, result.shape);
    const { position, gap } = sources[cell[axis]];
    const value = position === undefined ? undefined : tensor.data[offset + position * tensor.stride[axis]];
    result.data[at] = carry(value, gap, cell);
  });
  return result;
}

/** A walking factor's mean and covariance at each step after its last. A draw has only the variance of those steps. */
function walkOn(
  { learned, parameters, posterior, draws }: FitRecord,
  { name, indices }: Reference,
  value: DenseTensor,
  summed: number[],
  axis: number,
  sources: readonly Source[],
): DenseTensor[] {
  const dynamics = { ar: learned![`${name}.ar`], variance: learned![`${name}.sd`] ** 2 };
  const vague = (): number => VAGUE * parameters![`${name}.scale`].data[0] ** 2;
  const isDiagonal = (cell: number[]): boolean => summed.every((own, k) => cell[own] === cell[indices.length + k]);
  const meanOf = (tensor: DenseTensor): DenseTensor =>
    carried(tensor, axis, sources, (mean = 0, gap) => overGap(dynamics, gap).ar * mean);
  const spreadOf = (tensor: DenseTensor, isVariance = isDiagonal): DenseTensor =>
    carried(tensor, axis, sources, (covariance, gap, cell) => {
      const { ar, variance } = overGap(dynamics, gap);
      return isVariance(cell) ? ar * ar * (covariance ?? vague()) + variance : ar * ar * (covariance ?? 0);
    });
  const squared = ({ shape, stride, ...rest }: DenseTensor): DenseTensor => ({
    ...rest,
    shape: [...shape, ...summed.map((own) => shape[own])],
    stride: [...stride, ...summed.map(() => 0)],
  });
  if (draws) return [meanOf(value), spreadOf(squared(zeros(value.shape)))];
  const { covariance, logMean, logVariance } = posterior![name];
  if (covariance) return [meanOf(value), spreadOf(covariance)];

  const [mean, variance] = [meanOf(logMean), spreadOf(logVariance, () => true)];
  variance.data.forEach((wide, at) => {
    mean.data[at] = Math.exp(mean.data[at] + Math.min(wide, WIDEST) / 2);
    variance.data[at] = mean.data[at] ** 2 * Math.expm1(Math.min(wide, WIDEST));
  });
  const { shape } = squared(variance);
  return [
    mean,
    rowMajor(
      contiguous(squared(variance)).map((each, at) => (isDiagonal(unravel(at, shape)) ? each : 0)),
      shape,
    ),
  ];
}

function futureOperand(reference: Reference, tensor: Tensor | undefined, indices: Index[]): Tensor {
  const { name } = reference;
  const shape = indices.map(({ size }) => size);
  if (!tensor)
    throw new PolyadError(
      `${formatReference(reference)} is known, so a forecast needs its future steps as data ${name}`,
    );
  checkAgainstIndices(`data ${name}`, tensor, indices);
  const { observed, min, max } = summarize(tensor);
  if (!sameShape(tensor.shape, shape) || observed < cellCount(shape) || !Number.isFinite(max - min)) {
    throw new PolyadError(`data ${name} must be ${formatShape(shape)}, with a finite number in every cell`);
  }
  return align(tensor, indices);
}

function fieldOf(tensor: DenseTensor): Field {
  return Field.of(new Map(tensor.shape.map((size, axis) => [`${axis}`, size])), contiguous(tensor));
}

/** The mean and an interval for each cell of the steps after the last, from a fit with a `randomwalk` prior. */
export async function forecast(fitted: Fitted, options: ForecastOptions): Promise<Forecast> {
  const record = fitted?.record;
  if (!record) throw new PolyadError('forecast takes a result of fit or of loadModel');
  readOptions('forecast', FORECAST_OPTIONS, options);
  const model = parseModel(record.model);
  const over = timeIndexOf(model, options?.over);
  const steps = checkInteger('steps', options?.steps, 1);
  const width = intervalWidth(options.level);
  const observation = observationNamed(
    record,
    options.tensor ?? model.observations.find(({ indices }) => indices.includes(over))!.name,
  );
  if (!observation.indices.includes(over))
    throw new PolyadError(`${formatReference(observation)} has no index ${over} to go on along`);
  const preprocessing = record.preprocessing?.[observation.name];
  const dated = preprocessing?.find(({ values }) => values.axes!.includes(over));
  if (dated)
    throw new PolyadError(
      `${observation.name} was ${describeStep(dated)}, which cannot be undone at a future ${over}; ` +
        `center only across ${over}, and scale only within other indices`,
    );
  const others = observation.indices.filter((index) => index !== over);
  checkHorizon('steps', steps, cellCount(others.map((index) => record.indices[index].size)));
  const timeline = readTimeline(over, record.indices[over].size, record.indices[over].labels);
  const future: Index = { size: steps, labels: labelsAhead(timeline, steps) };
  const indicesOf = ({ indices }: Reference): Index[] =>
    indices.map((index) => (index === over ? future : record.indices[index]));
  const supplied = namedTensors('data', options.data, Object.keys(record.known));

  const shape = indicesOf(observation).map(({ size }) => size);

  /** The mean and the variance of the estimate, from the posterior or from one draw. */
  const momentsOf = async (factors: Tensors, session: Session): Promise<DenseTensor[]> => {
    const values = new Map<string, Operand>();
    const uncertain = new Map<string, Uncertainty>();
    for (const reference of observation.products.flat()) {
      const { name } = reference;
      const axis = reference.indices.indexOf(over);
      if (Object.hasOwn(record.known, name)) {
        const data = axis < 0 ? record.known[name] : futureOperand(reference, supplied.get(name), indicesOf(reference));
        values.set(name, knownOperand(Field.of(extentOfTensor(reference.indices, data)), data));
        continue;
      }
      const first = operandsOf(model).find((operand) => operand.name === name)!;
      const [summed, prior] = [summedAxes(model, first), priorOf(model, name)];
      if (axis >= 0 && !(prior && timeOf(prior) === first.indices[axis] && record.posterior?.[name])) {
        throw new PolyadError(
          `${formatReference(reference)} has no future; fit it with the prior ${name} ~ randomwalk(over=${over})`,
        );
      }
      const season = Number(prior?.options.season ?? 1);
      const [mean, covariance] =
        axis >= 0
          ? walkOn(record, first, factors[name], summed, axis, sourcesAhead(timeline, season, steps))
          : [factors[name], record.posterior?.[name]?.covariance];
      values.set(name, fieldOf(mean));
      if (covariance) uncertain.set(name, { summed, covariance: fieldOf(covariance) });
    }
    const outputs = [0, 1].map(() => Field.of(extentOfTensor(observation.indices, { shape })));
    const plan = new Plan(session.limits.storageLength);
    const routine = plan.routine('forecast', (script) => {
      const total = (products: Operand[][]): Expr =>
        add(0, ...products.map((product) => einsum(script, product, observation.indices)));
      const spreads = new Moments(script, values, uncertain).spreads(observation);
      script.assign(outputs[0], total(observation.products.map((product) => operandsIn(product, values))));
      script.assign(outputs[1], total(spreads.map(({ covariance, others }) => [covariance, ...others])));
    });
    plan.attach(session);
    await routine.run();
    return plan.read(outputs);
  };

  const draws = record.draws ?? [record.factors];
  const [mean, variance] = [0, 1].map(() => new Float64Array(cellCount(shape)));
  await withSession(estimatingFor(record, options), 0, async (session) => {
    for (const [n, draw] of draws.entries()) {
      const [own, spread] = await momentsOf(draw, session);
      own.data.forEach((value, at) => {
        const change = value - mean[at];
        mean[at] += change / (n + 1);
        variance[at] += (spread.data[at] + change * (value - mean[at])) / draws.length;
      });
    }
  });
  const { likelihood } = observation;
  const dispersion = record.learned![`${observation.name}.sd`] ** 2 || 1 / (likelihood.weight || Infinity);
  const spreads = variance.map((own, at) => Math.sqrt(own + dispersion * mean[at] ** (likelihood.power ?? 0)));
  const centre = inDataUnits(preprocessing, observation, { shape }, mean);
  const sd = inDataUnits(preprocessing, observation, { shape }, spreads, 1);
  const least = likelihood.estimate === 'signed' ? -Infinity : 0;

  const labels = indicesOf(observation).map((index) => index.labels);
  const named = (data: DenseTensor['data']): DenseTensor => ({
    ...rowMajor(data, shape),
    axes: [...observation.indices],
    labels,
  });
  const edge = (side: number): DenseTensor =>
    named(centre.map((value, at) => Math.max(least, value + side * width * sd[at])));
  return { mean: named(centre), sd: named(sd), lower: edge(-1), upper: edge(1) };
}
