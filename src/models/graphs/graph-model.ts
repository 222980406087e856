/** One function and one kind of result for every model of a network. */
import { checkChoice, listOf, PolyadError, show } from '../../base/errors.js';
import { oneOf, readOptions, unused, wholeNumber, within, type OptionTable } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, refuseMisspelling } from '../../factorization/run/options.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import type { TensorInput } from '../../tensor/convert.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import type { DenseTensor } from '../../tensor/types.js';
import { attachmentOf, COMMON_OPTIONS, unwrapped } from '../named.js';
import type { Pairs } from './adjacency.js';
import type { Predictor } from './kind.js';
import { GRAPH_KINDS, type GraphModelName, type GraphModelOptions } from './kinds.js';
import { candidatesOf, type LikelyLink, type LikelyLinkOptions } from './likeliest.js';
import { namesOf, neighboursOf, toNetwork, undirectedOf, type Network } from './network.js';
import { readPairs } from './pairs.js';

const NAME = 'graphModel';

interface Attachment {
  readonly name: GraphModelName;
  readonly network: Network;
}

const NAMES = Object.keys(GRAPH_KINDS) as GraphModelName[];

const OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...unused(['method', 'init', 'fixed', 'start', 'exponent'], 'each model has its own method and start'),
  model: {},
  undirected: oneOf([true, false]),
  features: {},
};
const LIKELY_OPTIONS: OptionTable = { ...BACKEND_OPTIONS, top: { ...wholeNumber(1), default: 10 }, node: {} };

/** A node that the fit never met is scored as the mean of this many that have the fewest links. */
const STAND_INS = 16;

/** A fitted model of a network. `saveModel` takes it, and `graphModelFrom` opens what `loadModel` gives. */
export class GraphModel {
  readonly name: GraphModelName;
  /** The model's text. */
  readonly model: string;
  /** Labels, or positions if the graph had none. */
  readonly nodes: readonly Label[];
  readonly undirected: boolean;
  /** `[node, community]`, with rows that sum to 1. A model has these, or `positions`. */
  readonly memberships: DenseTensor | undefined;
  /** `[node, dimension]`. */
  readonly positions: DenseTensor | undefined;
  /** What only this model gives, such as the `weights` of `'auto'`. */
  readonly details: Record<string, unknown>;
  readonly warnings: string[];
  readonly aborted: boolean;
  readonly #network: Network;
  readonly #predictor: Predictor;
  readonly #names: LabelIndex;

  /** @internal */
  constructor(readonly fitted: Fitted) {
    const { name, network } = attachmentOf<Attachment>(fitted, NAME);
    const predictor = GRAPH_KINDS[checkChoice('the graph model', name, NAMES)].predictor(fitted, network);
    const labelled = (tensor: DenseTensor | undefined, axis: string): DenseTensor | undefined =>
      tensor && { ...tensor, axes: ['node', axis], labels: [network.labels && [...network.labels], null] };
    this.name = name;
    this.model = fitted.model;
    this.nodes = network.labels ?? [...Array(network.nodes).keys()];
    this.undirected = network.undirected;
    this.memberships = labelled(predictor.memberships, 'community');
    this.positions = labelled(predictor.positions, 'dimension');
    this.details = predictor.details ?? {};
    this.warnings = fitted.warnings;
    this.aborted = fitted.aborted;
    this.#network = network;
    this.#predictor = predictor;
    this.#names = namesOf(network);
  }

  /** @internal */
  get network(): Network {
    return this.#network;
  }

  /** A score for each record of two nodes, higher for a likelier link. A node that the fit never met has no links. */
  async scores(pairs: Records, options?: BackendOptions): Promise<number[]> {
    const backend = readOptions('scores', BACKEND_OPTIONS, options);
    const frame = frameOf(pairs, 'pairs');
    if (!frame.length) return [];
    const strangers = new LabelIndex();
    const located = readPairs(frame, this.#names, (label) => this.#network.nodes + strangers.add(label));
    return strangers.labels.length && !this.#predictor.takesStrangers
      ? this.#byStandIns(located, backend)
      : Array.from(await this.#predictor.score(located, backend));
  }

  async #byStandIns({ heads, tails }: Pairs, backend: BackendOptions): Promise<number[]> {
    const { nodes } = this.#network;
    const neighbours = neighboursOf(this.#network);
    const loners = [...Array(nodes).keys()]
      .sort((a, b) => neighbours.degree(a) - neighbours.degree(b))
      .slice(0, STAND_INS);
    const asked = Array.from(heads).flatMap((head, pair) => {
      const tail = tails[pair];
      if (head < nodes && tail < nodes) return [[pair, head, tail]];
      const standing = loners.map((loner, n) => [
        pair,
        head < nodes ? head : loner,
        tail < nodes ? tail : loners.at(n - 1)!,
      ]);
      return standing.filter(([, from, to]) => from !== to);
    });
    const column = (place: number): Uint32Array => Uint32Array.from(asked, (row) => row[place]);
    const scores = await this.#predictor.score({ heads: column(1), tails: column(2) }, backend);
    const [sums, counts] = [new Float64Array(heads.length), new Float64Array(heads.length)];
    asked.forEach(([pair], n) => {
      sums[pair] += scores[n];
      counts[pair]++;
    });
    return Array.from(sums, (sum, pair) => sum / counts[pair]);
  }

  /** The likeliest links that the graph lacks, best first. Beyond some 500 nodes, only pairs within three steps are tried. */
  async missingLinks(options?: LikelyLinkOptions & BackendOptions): Promise<LikelyLink[]> {
    const { top, node, ...backend } = readOptions('missingLinks', LIKELY_OPTIONS, options);
    const from = node === undefined ? undefined : this.#names.find(node);
    if (node !== undefined && from === undefined) throw new PolyadError(`the graph has no node ${show(node)}`);
    const pairs = candidatesOf(this.#network, top!, from);
    const scores = pairs.heads.length ? await this.#predictor.score(pairs, backend) : [];
    return [...pairs.heads.keys()]
      .sort((a, b) => scores[b] - scores[a])
      .slice(0, top)
      .map((pair) => ({
        head: this.nodes[pairs.heads[pair]],
        tail: this.nodes[pairs.tails[pair]],
        score: scores[pair],
      }));
  }
}

export const graphModelFrom = (fitted: Fitted): GraphModel => new GraphModel(fitted);

/** Fits a model to `graph[head, tail]`, in which any value above zero is a link and NaN a pair that was not observed. */
export async function graphModel(graph: TensorInput, given?: GraphModelOptions): Promise<GraphModel> {
  const name = checkChoice('model', given?.model ?? 'auto', NAMES);
  const { options: own, limit, usesFeatures, isSymmetric, recipe } = GRAPH_KINDS[name];
  const others = listOf(NAMES.filter((each) => GRAPH_KINDS[each].usesFeatures).map(show));
  const table = { ...OPTIONS, ...own };
  const warnings: string[] = [];
  refuseMisspelling(given);
  const options = readOptions(`the graph model '${name}'`, table, given, warnings);
  options.signal?.throwIfAborted();

  const read = toNetwork(graph, options, warnings);
  const { features, ...linksAlone } = isSymmetric && !read.undirected ? undirectedOf(read) : read;
  if (features && !usesFeatures) warnings.push(`'${name}' takes only the nodes from the features; ${others} use them`);
  if (isSymmetric && !read.undirected) warnings.push(`'${name}' ignores the direction of links`);
  const network = usesFeatures && features ? { ...linksAlone, features } : linksAlone;
  if (limit && network.nodes > limit.nodes) {
    const scalable = listOf(NAMES.filter((each) => !GRAPH_KINDS[each].limit).map(show));
    throw new PolyadError(
      `'${name}' ${limit.reason}, and takes at most ${limit.nodes} nodes, not ${network.nodes}; use ${scalable}`,
    );
  }

  const written = await recipe(network, unwrapped(options, graphModelFrom) as never);
  return graphModelFrom(
    await fitRecipe({
      ...written,
      options: within(FIT_OPTIONS, written.options),
      warnings: [...warnings, ...(written.warnings ?? [])],
      attachments: { ...written.attachments, [NAME]: { name, network } satisfies Attachment },
    }),
  );
}
