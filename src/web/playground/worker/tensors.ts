/** The tensors that the page has loaded, each under a number. */
import { summarize, storedValues } from '../../../factorization/problem/summary.js';
import type { ReadOptions } from '../../../io/index.js';
import { isSparse, type Tensor } from '../../../tensor/types.js';

export interface Loaded {
  handle: number;
  shape: number[];
  axes?: string[];
  /** Present if the file lists only some cells. */
  entries?: number;
  missing: number;
  isCounts: boolean;
  /** What the columns of a table were taken for. */
  meaning?: string;
  warnings: string[];
}

const tensors = new Map<number, Tensor>();
let handles = 0;

export const tensorOf = (handle: number): Tensor => tensors.get(handle)!;

/** Only reading a file tells whether `absent` matters to it. Without one, the result is for showing and not for fitting. */
export async function read({ file, options }: { file: File; options: ReadOptions }): Promise<Loaded> {
  const warnings: string[] = [];
  const onWarning = (warning: string): void => void warnings.push(warning);
  const { tensor, meaning } = await (
    await import('../../../io/read.js')
  ).understand(file, { ...options, preview: true, onWarning });
  tensors.set(++handles, tensor);
  const values = storedValues(tensor);
  if (isSparse(tensor) && tensor.repeats) warnings.push(`${tensor.repeats} rows repeat a cell, and were merged`);
  return {
    handle: handles,
    shape: tensor.shape,
    axes: tensor.axes,
    entries: isSparse(tensor) ? values.length : undefined,
    missing: summarize(tensor).marked,
    isCounts: values.every((x) => Number.isNaN(x) || (x >= 0 && Number.isInteger(x))),
    meaning,
    warnings,
  };
}

export function forget(handle: number): void {
  tensors.delete(handle);
}
