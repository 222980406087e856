/** What `graphModel` asks of each of its models. */
import { rowsOf, within, type OptionTable } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { FIT_OPTIONS, type FitOptions, type Recipe } from '../../factorization/run/options.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Pairs } from './adjacency.js';
import type { Network } from './network.js';

export type Fitting = Omit<FitOptions, 'data' | 'sizes' | 'init' | 'fixed' | 'method'>;

const PASSED_ON = { ...BACKEND_OPTIONS, ...rowsOf(FIT_OPTIONS, ['seed', 'signal', 'onProgress', 'mpi']) };

/** The options of a fit that only prepares the one that is returned, and so has nothing to give if it is stopped. */
export const preparing = (options: Fitting): Fitting => ({
  ...within(PASSED_ON, options),
  partial: false,
  tolerance: 0,
});

/** What a fit says of the graph. Its tensors need no labels. */
export interface Predictor {
  /** Higher for a likelier link. */
  score(pairs: Pairs, options: BackendOptions): ArrayLike<number> | Promise<ArrayLike<number>>;
  /** Whether `score` takes positions past the last node, for nodes that the fit never met. */
  readonly takesStrangers?: boolean;
  /** `[node, community]`, with rows that sum to 1. A model has these, or `positions`. */
  readonly memberships?: DenseTensor;
  /** `[node, dimension]`. */
  readonly positions?: DenseTensor;
  /** What only this model gives, such as eigenvalues or a tree: JSON values and tensors. */
  readonly details?: Record<string, unknown>;
}

export interface GraphKind<Options = object> {
  /** Its own, beside the common ones. A row may also change a common option's default. */
  readonly options: OptionTable;
  /** The most nodes that it takes, and why. */
  readonly limit?: { readonly nodes: number; readonly reason: string };
  readonly usesFeatures?: boolean;
  /** Whether it has no use for the direction of a link. It is then given an undirected network. */
  readonly isSymmetric?: boolean;
  /** Any fits that choose its settings come first. What `predictor` needs of them goes in the attachments. */
  recipe(network: Network, options: Options & Fitting): Recipe | Promise<Recipe>;
  predictor(fitted: Fitted, network: Network): Predictor;
}
