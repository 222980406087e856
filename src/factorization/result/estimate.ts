/** A fitted model's estimate, at listed cells or everywhere. */
import { listOf, PolyadError, show } from '../../base/errors.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import { FLOATS, type Session } from '../../kernels/session.js';
import { rowMajor } from '../../tensor/dense.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import { cellCount, formatShape } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import { ENTRY, extentOfTensor, numbered, slabsOf } from '../delta/cells.js';
import { operandsIn } from '../delta/delta.js';
import { knownOperand, operandField } from '../delta/workspace.js';
import { asSeen, type Observation } from '../language/model.js';
import { einsumAndFinish, einsumWeighed, type Operand } from '../plan/einsum.js';
import { Field } from '../plan/field.js';
import { Plan } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { inDataUnits } from '../problem/preprocessing.js';
import { parseModel } from '../solvers/vocabulary.js';
import { estimatingFor, type Made } from './precision.js';
import type { FitRecord } from './record.js';

/** What estimates are made from. */
export type Estimator = Made & Pick<FitRecord, 'model' | 'indices' | 'known' | 'factors' | 'draws' | 'preprocessing'>;

/** Over a sampler's draws. For other fits the variance is absent. */
export interface Moments {
  mean: Floats;
  variance?: Floats;
}

/** A cell takes four index items of a chunk table, so lists are cut well below a storage's length. */
const ITEMS_PER_CELL = 8;
const MOST_RECONSTRUCTED_CELLS = 2 ** 29;

/** As cells of `order` indices see it. By default they lack its optional ones. */
export function observationNamed({ model }: Pick<Estimator, 'model'>, name: string, order?: number): Observation {
  const { observations } = parseModel(model);
  const observation = observations.find((each) => each.name === name);
  if (observation) return asSeen(observation, order);
  throw new PolyadError(
    `the model observes ${listOf(
      observations.map((each) => each.name),
      'and',
    )}, not ${show(name)}`,
  );
}

/** Coordinates for cells given by label on labelled axes, and by position on the others. */
export function locateCells(fitted: Estimator, name: string, cells: readonly ArrayLike<Label>[]): Uint32Array[] {
  const { indices } = observationNamed(fitted, name, cells?.[0]?.length);
  if (!Array.isArray(cells)) throw new PolyadError(`cells must be a list such as [[${indices.join(', ')}], …]`);
  const odd = cells.findIndex((cell) => typeof cell !== 'object' || cell?.length !== indices.length);
  if (odd >= 0) throw new PolyadError(`cell ${odd + 1} is ${show(cells[odd])}, not a list of ${indices.join(', ')}`);
  return indices.map((index, axis) => {
    const { size, labels } = fitted.indices[index];
    const positions = labels && new LabelIndex(labels);
    return Uint32Array.from(cells, ({ [axis]: key }, n) => {
      const position = positions ? positions.find(key) : key;
      if (Number.isInteger(position) && position >= 0 && position < size) return position;
      const expected = labels ? 'a label that the data had' : `a position from 0 to ${size - 1}`;
      throw new PolyadError(`cell ${n + 1} has ${index} = ${show(key)}, which is not ${expected}`);
    });
  });
}

/** Records the steps that fill `outputs`, which are read back in order as `count` estimates. */
type Writer = (script: Script, products: Operand[][]) => Field[];

async function estimate(
  fitted: Estimator,
  { products }: Observation,
  count: number,
  write: Writer,
  session: Session,
): Promise<Moments> {
  const model = parseModel(fitted.model);
  const fieldFor = (operand: string, shape: number[]): Field =>
    operandField(model, (other) => Object.hasOwn(fitted.known, other), operand, shape);
  const factors = Object.entries(fitted.factors).map(
    ([operand, { shape }]) => [operand, fieldFor(operand, shape)] as const,
  );
  const known = Object.entries(fitted.known).map(
    ([operand, data]) => [operand, knownOperand(fieldFor(operand, data.shape), data)] as const,
  );
  const values = new Map([...factors, ...known]);

  const plan = new Plan(session.limits.storageLength);
  let outputs: Field[] = [];
  const routine = plan.routine('estimate', (script) => {
    outputs = write(
      script,
      products.map((product) => operandsIn(product, values)),
    );
  });
  plan.attach(session);

  const draws = fitted.draws?.length ? fitted.draws : [fitted.factors];
  const mean = new FLOATS[draws.length > 1 ? 'f64' : session.precision](count);
  const squares = draws.length > 1 ? new Float64Array(count) : undefined;
  for (const [n, draw] of draws.entries()) {
    for (const [operand, field] of factors) plan.write(field, draw[operand]);
    await routine.run();
    let at = 0;
    for (const { data } of await plan.read(outputs)) {
      for (let i = 0; i < data.length; i++, at++) {
        const change = data[i] - mean[at];
        mean[at] += change / (n + 1);
        if (squares) squares[at] += change * (data[i] - mean[at]);
      }
    }
  }
  return { mean, variance: squares?.map((sum) => sum / draws.length) };
}

/** A field that outlives the script, with the value of a temporary. */
function kept(script: Script, temporary: Field): Field {
  const field = Field.of(temporary.extent);
  script.assign(field, temporary);
  return field;
}

const shapeOf = (fitted: Estimator, { indices }: Observation): number[] =>
  indices.map((index) => fitted.indices[index].size);

export async function estimateCells(
  fitted: Estimator,
  name: string,
  coords: Uint32Array[],
  options?: BackendOptions,
): Promise<Moments> {
  const observation = observationNamed(fitted, name, coords.length);
  const count = coords[0]?.length ?? 0;
  // The cell's place in the list is one more axis, so a sum by that axis has one entry for each result.
  const write: Writer = (script, products) => {
    const step = Math.floor(script.storageLength / Math.max(ITEMS_PER_CELL, coords.length));
    return Array.from({ length: Math.ceil(count / step) }, (_, part) => {
      const lists = coords.map((list) => list.subarray(part * step, (part + 1) * step));
      const list = { coords: lists, values: new Float32Array(lists[0].length), shape: shapeOf(fitted, observation) };
      const cells = numbered(list, observation.indices);
      return kept(script, einsumWeighed(script, cells, (entry) => [entry.estimate(products)], [], [ENTRY])[0]);
    });
  };
  const { mean, variance } = await withSession(estimatingFor(fitted, options), 0, (session) =>
    estimate(fitted, observation, count, write, session),
  );
  const steps = fitted.preprocessing?.[name];
  return {
    mean: inDataUnits(steps, observation, { coords }, mean),
    variance: variance && inDataUnits(steps, observation, { coords }, variance, 2),
  };
}

export async function estimateAll(fitted: Estimator, name: string, options: BackendOptions): Promise<DenseTensor> {
  const observation = observationNamed(fitted, name);
  const shape = shapeOf(fitted, observation);
  if (cellCount(shape) > MOST_RECONSTRUCTED_CELLS) {
    throw new PolyadError(
      `${name} is ${formatShape(shape)}, too large to hold densely; predict the cells that you need`,
    );
  }
  const write: Writer = (script, products) =>
    slabsOf(name, extentOfTensor(observation.indices, { shape }), script.storageLength).map(({ window, extent }) => {
      const sliced = products.map((product) => product.map((operand) => operand.slice(window)));
      return kept(script, einsumAndFinish(script, sliced, extent, (y) => [y])[0]);
    });
  const { mean } = await withSession(estimatingFor(fitted, options), 0, (session) =>
    estimate(fitted, observation, cellCount(shape), write, session),
  );
  const labels = observation.indices.map((index) => fitted.indices[index].labels);
  const values = inDataUnits(fitted.preprocessing?.[name], observation, { shape }, mean);
  return { ...rowMajor(values, shape), axes: [...observation.indices], ...(labels.some(Boolean) && { labels }) };
}
