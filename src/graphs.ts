/** `polyad/graphs`: models of networks, which the core entry point leaves out. */
export { graphModel, graphModelFrom, type GraphModel } from './models/graphs/graph-model.js';
export type { GraphModelName, GraphModelOptions } from './models/graphs/kinds.js';
export type { NodeFeatures } from './models/graphs/node-features.js';
export type { LikelyLink, LikelyLinkOptions } from './models/graphs/likeliest.js';
export {
  classifyNodes,
  type ClassifiedNodes,
  type ClassifyNodesOptions,
} from './models/graphs/classify/classify-nodes.js';
export type { NodeLabel, NodeLabels } from './models/graphs/classify/labels.js';
export {
  interactionModel,
  interactionModelFrom,
  type InteractionModel,
  type InteractionOptions,
  type InteractionScore,
} from './models/events/interaction-model.js';
