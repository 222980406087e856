/** Adam on the bound, as a run for the loop. */
import type { Field } from '../../factorization/plan/field.js';
import { Plan } from '../../factorization/plan/plan.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import type { FitSettings } from '../../factorization/problem/settings.js';
import type { Outcome, OwnRun } from '../../factorization/solvers/run.js';
import { Adam } from '../../factorization/updates/adam.js';
import { SEEDS } from '../../factorization/updates/streams.js';
import { add } from '../../kernels/formulas/expr.js';
import type { Session } from '../../kernels/session.js';
import { diagonalMatrix } from '../../math/linalg.js';
import { mix, Random } from '../../math/random.js';
import { rowMajor } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { modeNames } from '../named.js';
import { Bound, type Shape } from './bound.js';
import { Embeddings } from './embeddings.js';
import { leastTimeLength, type Parameters } from './process.js';
import { planScore } from './rates.js';
import { batchesOf, eventsIn, shuffled, type Sequence } from './sequences.js';

/** A sweep is a pass over the batches, or as many passes as make this many steps, so that `patience` suits small data too. */
const FEWEST_STEPS = 16;
/** f starts at 1, give or take this much, and changes over this share of the period. Its whitened values have this sd. */
const START = { amplitude: 0.3, timeLength: 0.3, sd: 0.3 };

export interface Training extends Shape {
  readonly sequences: readonly Sequence[];
  /** How many of them to stop on, and not to train on. */
  readonly heldOut: number;
  readonly learningRate: number;
  /** The length of the period, in the unit of time that losses are given in. */
  readonly duration: number;
}

/** Tells the events and options of one fit from those of another. */
function signatureOf({ sequences, heldOut, inducing, learningRate }: Training): number[] {
  const words = sequences.flatMap(({ participants, times }) => [...participants, ...times.map((t) => t * 2 ** 30)]);
  return [words.reduce((hash, word) => mix(hash, word), 0), heldOut, inducing, learningRate];
}

/** The inducing points are the embeddings of some sequences, at evenly spaced times. */
function startOf(
  { rows, rank, inducing }: Shape,
  table: DenseTensor,
  sequences: readonly Sequence[],
): Parameters<ArrayLike<number>> {
  const dimensions = rows.sizes.length * rank;
  const places = new Float64Array(dimensions * inducing).map((_, at) => {
    const [dimension, { participants }] = [Math.floor(at / inducing), sequences[(at % inducing) % sequences.length]];
    const axis = Math.floor(dimension / rank);
    return table.data[(rows.firsts[axis] + participants[axis]) * rank + (dimension % rank)];
  });
  return {
    level: [1],
    logAmplitude: [Math.log(START.amplitude)],
    u: new Float64Array(inducing),
    root: diagonalMatrix(inducing, Math.log(START.sd)),
    places,
    logLengths: new Float64Array(dimensions).fill(Math.log(dimensions) / 2),
    times: new Float64Array(inducing).map((_, j) => (j + 0.5) / inducing),
    logTimeLength: [Math.log(START.timeLength)],
  };
}

/** The weights ω, scaled so that the model text's estimate is the expected number of sequences with those participants. */
function factorsOf({ rows, rank, sequences }: Training, { data }: DenseTensor): Tensors {
  const scale = (sequences.length / rank) ** (1 / rows.sizes.length);
  return Object.fromEntries(
    modeNames(rows.sizes.length).factors.map((name, axis) => {
      const [first, size] = [rows.firsts[axis], rows.sizes[axis]];
      const weights = data.slice(first * rank, (first + size) * rank).map((value) => scale * Math.exp(value));
      return [name, rowMajor(weights, [size, rank])];
    }),
  );
}

function planRun(training: Training, { seed }: FitSettings, session: Session): ReturnType<OwnRun['plan']> {
  const { rows, rank, inducing, usualEvents, duration } = training;
  const random = new Random(seed, 'sequences');
  const sequences = shuffled(training.sequences, random);
  const heldOut = sequences.splice(0, training.heldOut);
  const plan = new Plan(session.limits.storageLength);
  const mostPoints = plan.storageLength / Math.max(inducing, rank * rows.sizes.length);
  const batches = batchesOf(sequences, { mostPoints, leastLength: leastTimeLength(inducing) }, random);
  const passes = Math.ceil(FEWEST_STEPS / batches.length);

  const embeddings = new Embeddings(rows, rank, sequences);
  const bound = new Bound(plan, training, embeddings, batches);
  const adam = new Adam(bound.parameters, training.learningRate);
  const { logits, ...parameters } = bound.parameters;
  const { table, logWeights } = embeddings;
  const refresh = plan.routine('embeddings', (script) => embeddings.refresh(script));
  const climb = plan.routine('step', (script) => {
    adam.climb(script, bound.slopes);
    script.assign(bound.step, add(bound.step, 1));
    embeddings.refresh(script);
  });
  const score = heldOut.length ? planScore(plan, training, { parameters, table }, heldOut, random) : undefined;
  plan.attach(session);

  const state: Record<string, Field> = { ...bound.parameters, ...adam.state, seed: bound.seed, step: bound.step };
  const read = async (fields: Record<string, Field>): Promise<Tensors> => {
    const tensors = await plan.read(Object.values(fields));
    return Object.fromEntries(Object.keys(fields).map((name, n) => [name, tensors[n]]));
  };
  /** What turns Σ ln f² into Σ ln rate. */
  const constantOf = (some: readonly Sequence[]): number => eventsIn(some) * Math.log(usualEvents / duration);
  let restart = 0;

  return {
    operationsPerSweep: operationsOf(training),
    usualInterval: 1,
    async start(number) {
      restart = number;
      const own = new Random(seed, restart, 'start');
      for (const field of Object.values(state)) plan.write(field, new Float64Array(field.size));
      plan.write(bound.seed, [own.integer(SEEDS)]);
      plan.write(logits, embeddings.start(own));
      await refresh.run();
      const start = startOf(training, (await plan.read([table]))[0], shuffled(sequences, own));
      for (const [name, values] of Object.entries(start)) plan.write(state[name], values);
    },
    async sweep(count, done) {
      for (let pass = done * passes; pass < (done + count) * passes; pass++) {
        for (const batch of shuffled(batches.keys(), new Random(seed, restart, pass))) {
          await bound.estimateSlopes(batch);
          await climb.run();
        }
      }
    },
    loss: async () => -((await bound.value()) + constantOf(sequences)),
    heldOutLoss: score && (async () => -((await score()) + constantOf(heldOut)) / heldOut.length),
    async outcome(): Promise<Outcome> {
      const { weights, ...found } = await read({ ...parameters, embeddings: table, weights: logWeights });
      return { factors: factorsOf(training, weights), parameters: found };
    },
    save: async () => ({ factors: {}, state: await read(state), hostState: {} }),
    async restore(saved) {
      for (const [name, field] of Object.entries(state)) plan.write(field, saved.state[name]);
      await refresh.run();
    },
  };
}

/** About those of a sweep and its loss: six products with an inducing × inducing matrix for each point. */
const operationsOf = ({ sequences, inducing }: Training): number =>
  12 * inducing ** 2 * (eventsIn(sequences) + sequences.length);

export const trainingRun = (training: Training): OwnRun => ({
  method: 'vb',
  honours: training.heldOut ? ['patience'] : [],
  given: signatureOf(training),
  kernelOperations: operationsOf(training),
  plan: (settings, _, session) => planRun(training, settings, session!),
});
