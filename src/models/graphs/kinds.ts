/** The models of `graphModel`, and their options. */
import type { FitOptions } from '../../factorization/run/options.js';
import type { CheckpointOptions } from '../named.js';
import { auto } from './auto/kind.js';
import { dirbn } from './dirbn.js';
import { eigenmodel } from './eigenmodel.js';
import type { GraphModel } from './graph-model.js';
import { graphon } from './graphon/kind.js';
import { hierarchy } from './hierarchy/kind.js';
import type { GraphKind } from './kind.js';
import type { NodeFeatures } from './node-features.js';
import { patches } from './patches/kind.js';
import { spectral } from './spectral/kind.js';
import { triangles } from './triangles/kind.js';

export type GraphModelName =
  'auto' | 'hierarchy' | 'patches' | 'triangles' | 'eigenmodel' | 'spectral' | 'dirbn' | 'graphon';

export const GRAPH_KINDS: Record<GraphModelName, GraphKind<never>> = {
  auto,
  hierarchy,
  patches,
  triangles,
  eigenmodel,
  spectral,
  dirbn,
  graphon,
};

export interface GraphModelOptions
  extends
    Omit<FitOptions, 'data' | 'sizes' | 'init' | 'fixed' | 'method' | keyof CheckpointOptions<GraphModel>>,
    CheckpointOptions<GraphModel> {
  /** Default `'auto'`. */
  model?: GraphModelName;
  /** Each link, and each missing pair, also holds in the other direction. By default, true if every link is listed both ways. */
  undirected?: boolean;
  features?: NodeFeatures;
  /** The number of communities or dimensions. Each model has its own default. */
  rank?: number;
  /** The levels of `'hierarchy'` below its root. Default 4. */
  depth?: number;
  /** The layers of `'dirbn'`, each of which passes counts along the links to the next. Default 3. */
  layers?: number;
}
