export type Floats = Float32Array | Float64Array;

/** One list of distinct labels per axis, or null for an axis known by position only. */
export type Labels = (string[] | null)[];

/** What the unlisted cells of a sparse tensor are. */
export type Absent = 'zero' | 'missing';

/** Cell `[i, j, …]` is `data[offset + i * stride[0] + j * stride[1] + …]`, as in `ndarray`. NaN is a missing cell. */
export interface DenseTensor {
  data: Floats;
  shape: number[];
  stride: number[];
  offset: number;
  labels?: Labels;
  /** Names of the axes, such as the columns that they were read from. */
  axes?: string[];
}

/** Entries in no order, none repeated. A NaN value is a missing cell. */
export interface SparseTensor {
  /** One zero-based array per axis. */
  coords: Uint32Array[];
  values: Floats;
  shape: number[];
  absent: Absent;
  labels?: Labels;
  axes?: string[];
  /** How many entries named a cell that an earlier entry had named, and were merged into it. */
  repeats?: number;
  /**
   * Each entry is an observation of its own, and several may name one cell, as a user's two ratings of an item do.
   * @internal
   */
  keepsRepeats?: boolean;
}

export type Tensor = DenseTensor | SparseTensor;

export function isSparse(tensor: Tensor): tensor is SparseTensor {
  return 'coords' in tensor;
}
