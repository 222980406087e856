/** The most that a back end gets from a device's memory and from its arithmetic, found with kernels that do nothing else. */
import { add, input, mul, operationCount, square, type Expr } from '../../kernels/formulas/expr.js';
import type { ContractKernel, Kernel, MapKernel } from '../../kernels/kernel.js';
import type { Session } from '../../kernels/session.js';
import { floats, type Storage, type View } from '../../kernels/storage.js';
import { costOf } from './cost.js';
import { isGpu, onDevice, shortened, timeRuns, type Clock } from './timing.js';

export interface Peaks {
  bytesPerSecond: number;
  operationsPerSecond: number;
}

/** Two such arrays, of 134 MB each in f32, are more than a processor's or a GPU's last cache holds. */
const STREAM_LENGTH = 2 ** 25;
/** Tens of milliseconds on two cores, or a tenth of a millisecond on the fastest GPU. */
const CHAIN_CELLS = { cpu: 2 ** 19, gpu: 2 ** 23 };
/** Independent chains hide the wait for each result, and their length makes the one load and store of a cell count for nothing. */
const [CHAINS, CHAIN_LENGTH] = [16, 32];
/** gpu.js would take seconds to translate the long ones. */
const WEBGL_CHAIN_LENGTH = 4;
/** A product that stays in the caches. Its columns fill whole tiles of any vector width, and no stride is a power of two. */
const PRODUCT = { rows: 8192, columns: 192, terms: 120 };
/** Other programs can only slow a kernel down, so the best of some tries is taken. */
const TRIES = 3;

const view = (storage: Storage, ...strides: number[]): View => ({ storage, offset: 0, strides });

/** Numbers from 0.2 to 0.25. Zeros would not do: a system may back them all with one page, and a GPU may compress them. */
function varied(length: number): Storage {
  const fill: Storage['fill'] = (target) => {
    const period = Math.min(length, 4093);
    for (let at = 0; at < period; at++) target[at] = 0.2 + (0.05 * ((at * at) % period)) / period;
    for (let done = period; done < length; done *= 2) target.copyWithin(done, 0, done);
  };
  return { ...floats(length), fill };
}

/** a ← a + b, in place, so that no cache line is loaded only to be overwritten. */
export function streamKernel(length: number): MapKernel {
  const [a, b] = [view(varied(length), 1), view(varied(length), 1)];
  const formulas = [add(input(0), input(1))];
  return { kind: 'map', shape: [length], inputs: [a, b], outputs: [a], formulas, operations: length };
}

/**
 * Chains of x ← x² + c from different starts, where c comes from memory and the sum of their ends goes to memory. Such a
 * chain has no closed form, so not even fast math can shorten it. For c up to ¼ it stays between 0 and ½.
 */
export function chainKernel(cells: number, length = CHAIN_LENGTH): MapKernel {
  const ends = Array.from({ length: CHAINS }, (_, chain) => {
    let x: Expr = mul(input(0), (chain + 1) / (CHAINS + 1));
    for (let step = 0; step < length; step++) x = add(square(x), input(0));
    return x;
  });
  const formulas = [add(...ends)];
  const [inputs, outputs] = [[view(varied(cells), 1)], [view(floats(cells), 1)]];
  return { kind: 'map', shape: [cells], inputs, outputs, formulas, operations: cells * operationCount(formulas) };
}

/** The CPU back ends fuse a multiply and an add only in a product, so that is where they do the most. */
export function productKernel(rows: number): ContractKernel {
  const { columns, terms } = PRODUCT;
  return {
    kind: 'contract',
    shape: [rows, columns],
    sums: [terms],
    inputs: [view(varied(rows * terms), terms, 0, 1), view(varied(terms * columns), 0, 1, columns)],
    outputs: [view(floats(rows * columns), columns, 1)],
    formulas: [input(0)],
    operations: 2 * rows * columns * terms,
  };
}

/** `share` shrinks the kernels, for a device that is only emulated. */
export async function measurePeaks(session: Session, clock: Clock, share = 1): Promise<Peaks> {
  const runsPerSecond = async (kernel: Kernel): Promise<number> =>
    1000 / onDevice(await timeRuns(session, [kernel], shortened(clock), TRIES));
  const sized = (length: number): number =>
    Math.min(session.limits.storageLength, 2 ** Math.floor(Math.log2(length * share)));

  const stream = streamKernel(sized(STREAM_LENGTH));
  const bytesPerSecond = (await costOf(session, [stream])).bytes * (await runsPerSecond(stream));
  const cells = sized(CHAIN_CELLS[isGpu(session) ? 'gpu' : 'cpu']);
  const chains = chainKernel(cells, session.backend === 'webgl' ? WEBGL_CHAIN_LENGTH : CHAIN_LENGTH);
  let operationsPerSecond = 0;
  for (const kernel of [chains, productKernel(sized(PRODUCT.rows))])
    operationsPerSecond = Math.max(operationsPerSecond, kernel.operations * (await runsPerSecond(kernel)));
  return { bytesPerSecond, operationsPerSecond };
}
