/** Lays out the arrays of a smoothing pass, and lists its kernels. */
import type { BackendName } from '../session.js';
import { elementLayout, type SmoothArray, type SmoothKernel, type SmoothStage } from '../smooth.js';
import { floats, indices, whole, type Storage } from '../storage.js';

export interface PassSizes {
  readonly series: number;
  readonly states: number;
  readonly sensors: number;
}

/** A series has `chunks` × `span` steps. Those past its end have no readings. */
export interface Cut {
  readonly chunks: number;
  readonly span: number;
}

interface Appetite {
  /** The items that keep a back end busy. */
  readonly items: number;
  /** The operations of a chunk, and those of the longest series that is left whole. */
  readonly chunk: number;
  readonly whole: number;
  /** The fewest steps of a chunk. */
  readonly span: number;
}

/**
 * A GPU must not run long; a CPU thread wants a chunk in its cache, and gives way only between items. None depends on the
 * number of threads, so results do not. The scan's work grows as chunks get shorter. Lanes that would be idle do it for
 * nothing, so a GPU goes down to 8 steps, where the scan is nearly half of the work. `any` is for a plan that is made
 * before its back end is chosen.
 */
const APPETITE: Record<BackendName | 'any', Appetite | undefined> = {
  reference: undefined,
  webgl: undefined,
  native: { items: 32, chunk: 2e6, whole: 5e7, span: 16 },
  cpu: { items: 8, chunk: 2e6, whole: 5e7, span: 16 },
  webgpu: { items: 16384, chunk: 1e6, whole: 1e6, span: 8 },
  any: { items: 16384, chunk: 1e6, whole: 1e6, span: 16 },
};

export function stepOperations(states: number, sensors: number): number {
  return 26 * states ** 3 + 10 * (sensors + 2) * (states + 1) ** 2;
}

/** The scan adds half as much work again, so series that fill the back end by themselves are left whole. */
export function cutSeries(backend: BackendName | 'any', steps: number, { series, states, sensors }: PassSizes): Cut {
  const appetite = APPETITE[backend];
  const operations = steps * stepOperations(states, sensors);
  if (!appetite || (series >= appetite.items && operations <= appetite.whole)) return { chunks: 1, span: steps };
  const wanted = Math.max(appetite.items / series, operations / appetite.chunk);
  const span = Math.ceil(steps / Math.max(1, Math.min(Math.ceil(wanted), Math.ceil(steps / appetite.span))));
  return { chunks: Math.ceil(steps / span), span };
}

export type Moment = 'filteredMean' | 'filteredCovariance' | 'mean' | 'covariance' | 'lagCovariance';

type Arrays<Name extends SmoothArray> = Readonly<Record<Name, Storage>>;
export type PassInputs = Arrays<'rows' | 'moves' | 'tables' | 'readings' | 'offsets'>;

export interface Pass {
  readonly kernels: SmoothKernel[];
  readonly outputs: Arrays<Moment | 'innovations'>;
  /** Before a run, write `startElements` to this. */
  readonly elements: Storage;
}

function stageKernel(
  stage: SmoothStage,
  sizes: Pick<SmoothKernel, 'items' | 'states' | 'sensors' | 'span'>,
  inputs: SmoothKernel['arrays'],
  outputs: SmoothKernel['arrays'],
): SmoothKernel {
  const { items, states, sensors, span } = sizes;
  const views = (arrays: SmoothKernel['arrays']): SmoothKernel['inputs'] =>
    Object.values(arrays).map((storage) => whole(storage));
  return {
    kind: 'smooth',
    stage,
    ...sizes,
    arrays: { ...inputs, ...outputs },
    inputs: views(inputs),
    outputs: views(outputs),
    operations: items * span * stepOperations(states, sensors) * (stage === 'smooth' ? 1 : 1 / 3),
  };
}

/** Each series' first state as an element: a move that forgets where it came from. `means` has a row a series. */
export function startElements(means: Float64Array, factoredCovariance: Float64Array, states: number): Float64Array {
  const { length, noise, offset, evidence } = elementLayout(states);
  const elements = new Float64Array((means.length / states) * length);
  for (let series = 0; series * states < means.length; series++) {
    elements.set(factoredCovariance, series * length + noise);
    elements.set(means.subarray(series * states, (series + 1) * states), series * length + offset);
    // Its evidence is never used, but combining divides by these precisions.
    for (let i = 1; i <= states; i++) elements[series * length + evidence + i * (states + 2) - 1] = 1;
  }
  return elements;
}

/** The pass fills `scores`, if there is such a storage, with a record for each chunk. */
export function smoothingPass(
  { series, states, sensors, chunks, span }: PassSizes & Cut,
  inputs: PassInputs,
  scores?: Storage,
): Pass {
  // The prefix at a boundary between chunks is all that comes before it, and the suffix is all that comes after.
  const prefix = (s: number, boundary: number): number => boundary * series + s;
  const suffix = (s: number, boundary: number): number => prefix(s, chunks + 1 + boundary);
  const elements = floats(2 * (chunks + 1) * series * elementLayout(states).length);
  const placesOf = (list: (s: number, chunk: number) => number[]): Storage => {
    const places: number[] = [];
    for (let s = 0; s < series; s++) for (let chunk = 0; chunk < chunks; chunk++) places.push(...list(s, chunk));
    return indices(places);
  };
  const places = placesOf((s, k) => [prefix(s, k), prefix(s, k + 1), suffix(s, k), suffix(s, k + 1)]);
  const sizes = { items: series * chunks, states, sensors, span };
  const kernels = chunks > 1 ? [stageKernel('summarise', sizes, { ...inputs, places }, { elements })] : [];

  // Sklansky's scan, in place: in each block, the second half takes in the total of the first.
  for (let half = 1; half < chunks; half *= 2) {
    const pairs = placesOf((s, k) => {
      if (!(k & half)) return [];
      const total = k - (k % half) - 1;
      const [target, mirrored] = [prefix(s, k), suffix(s, chunks - 1 - k)];
      return [prefix(s, total), target, target, mirrored, suffix(s, chunks - 1 - total), mirrored];
    });
    const round = { items: pairs.length / 3, states, sensors: states, span: 1 };
    kernels.push(stageKernel('combine', round, { places: pairs, elements }, { elements }));
  }

  const perStep = (length: number): Storage => floats(sizes.items * span * length);
  const outputs = {
    innovations: perStep(2 * sensors),
    filteredMean: perStep(states),
    mean: perStep(states),
    filteredCovariance: perStep(states * states),
    covariance: perStep(states * states),
    lagCovariance: perStep(states * states),
  };
  kernels.push(
    stageKernel('smooth', sizes, { ...inputs, places, elements }, { ...outputs, ...(scores && { scores }) }),
  );
  return { kernels, outputs, elements };
}

/**
 * The kernel that readies evidence in information form for a pass with as many sensors as states. Record k of the
 * evidence belongs to step `steps[k]`, counted over all series, and that step must use the table of `rows` of its number.
 */
export function factorKernel(
  states: number,
  evidence: Arrays<'information' | 'informationVector'>,
  steps: ArrayLike<number>,
  { rows, readings }: PassInputs,
): SmoothKernel {
  const sizes = { items: steps.length, states, sensors: 0, span: 1 };
  return stageKernel('factor', sizes, { ...evidence, places: indices(steps) }, { rows, readings });
}
