/** Link prediction on graphs and on knowledge-graph triples, by the Bernoulli-Poisson link (Zhou 2015). */
import { checkInteger, PolyadError, show } from '../../base/errors.js';
import { passing, readOptions, wholeNumber, type OptionTable } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import type { FitOptions } from '../../factorization/run/options.js';
import { multiply } from '../../math/linalg.js';
import type { TensorInput } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import { filterEntries } from '../../tensor/sparse.js';
import { ABOVE_ZERO } from '../counts/counts.js';
import { attachmentOf, namedModel } from '../named.js';
import { blockProduct, GRAPH_OPTIONS, toGraph, type Graph, type GraphOptions } from './graph.js';

export interface LinkOptions extends Omit<FitOptions, 'data' | 'sizes'>, GraphOptions {
  /** Communities. Default 10 for a graph, and 50 for triples. */
  rank?: number;
  /** Of the gamma prior on `U` and `G`. Default 1.01. */
  shape?: number;
  /** Of the gamma prior on `U` and `G`. Default 1. */
  rate?: number;
}

export interface MissingLink {
  head: Label;
  relation?: Label;
  tail: Label;
  /** The model's rate, by which links are ranked: probabilities round to 1. */
  rate: number;
  /** 1 − exp(−rate). */
  probability: number;
}

export interface MissingLinkOptions {
  /** Default 10. */
  top?: number;
  /** Only links that have this head, relation or tail. */
  head?: Label;
  relation?: Label;
  tail?: Label;
}

interface Attachment extends Graph {
  readonly undirected: boolean;
}

const NAME = 'linkModel';
const SWEEPS = 400;

/**
 * From an even `G`, two communities can settle as the sides of one. So most start linked within themselves, and the
 * others in pairs that face each other, as the sides of a bipartite graph do.
 */
function startingBlocks(rank: number): number[][] {
  const facing = 2 * Math.floor(rank / 4);
  const partnerOf = (p: number): number => (p < facing ? p ^ 1 : p);
  const row = (p: number): number[] =>
    Array.from({ length: rank }, (_, q) => (q === partnerOf(p) ? 1 : 0.1 / (rank - 1)));
  return Array.from({ length: rank }, (_, p) => row(p));
}

const OPTIONS: OptionTable = { ...GRAPH_OPTIONS, rank: wholeNumber(1), shape: ABOVE_ZERO, rate: ABOVE_ZERO };

/** Fits `links[head, tail]` or `links[head, relation, tail]`. A sweep's cost grows with the links and the missing pairs. */
export const linkModel = namedModel(NAME, OPTIONS, (input: TensorInput, options: LinkOptions = {}) => {
  const graph = toGraph(input, options);
  const { links, indices } = graph;
  const { rank = indices.length === 3 ? 50 : 10, shape = 1.01, rate = 1 } = options;
  const prior = `gamma(shape=${shape}, rate=${rate})`;
  const text = `links[${indices}] ~ bernoulli(${blockProduct(indices.length)})\nU ~ ${prior}; G ~ ${prior}`;
  const { method = shape < 1 ? 'vb' : 'mu', iterations = SWEEPS } = options;
  const init = indices.length === 2 ? { G: startingBlocks(rank), ...options.init } : options.init;
  // Only the user's own start should cancel the warm-up of 'vb'.
  const burnIn = options.burnIn ?? (method === 'vb' && !options.init ? SWEEPS : undefined);
  const present = filterEntries(links, (entry) => links.values[entry] > 0);
  const attachments = {
    [NAME]: { ...graph, links: present, undirected: Boolean(options.undirected) } satisfies Attachment,
  };
  return {
    text,
    attachments,
    options: { ...options, method, iterations, init, burnIn, data: { links }, sizes: { p: rank } },
  };
});

/** The positions along an index that a query allows. */
function positionsOf({ record }: Fitted, index: 'head' | 'relation' | 'tail', query: MissingLinkOptions): number[] {
  const { size = 1, labels = null } = record.indices[index] ?? {};
  const key = query[index];
  if (key === undefined) return [...Array(size).keys()];
  const position = labels ? new LabelIndex(labels).find(key) : key;
  if (
    record.indices[index] &&
    typeof position === 'number' &&
    Number.isInteger(position) &&
    position >= 0 &&
    position < size
  )
    return [position];
  throw new PolyadError(`the graph has no ${index} ${show(key)}`);
}

/** The likeliest links that the data lacks, best first. Pairs that were missing count, and a node with itself does not. */
export function missingLinks(fitted: Fitted, options: MissingLinkOptions = {}): MissingLink[] {
  const { links, indices, undirected } = attachmentOf<Attachment>(fitted, NAME);
  readOptions('missingLinks', passing(['top', 'head', 'relation', 'tail']), options);
  const top = checkInteger('top', options.top ?? 10, 1);
  const [nodes, rank] = fitted.factors.U.shape;
  const [heads, relations, tails] = (['head', 'relation', 'tail'] as const).map((index) =>
    positionsOf(fitted, index, options),
  );
  const [ofHead, ofRelation, ofTail] = ['head', 'relation', 'tail'].map(
    (index) => links.coords[indices.indexOf(index)],
  );
  const linked = new Map<number, Set<number>>();
  ofHead.forEach((head, entry) => {
    const row = (ofRelation?.[entry] ?? 0) * nodes + head;
    linked.set(row, (linked.get(row) ?? new Set<number>()).add(ofTail[entry]));
  });

  // A sampler's rate is a mean over its draws, which is one long inner product of their rows side by side.
  const draws = (fitted.draws ?? [fitted.factors]).map(({ U, G }) => ({ U: contiguous(U), G: contiguous(G) }));
  const width = draws.length * rank;
  const joined = (part: (draw: (typeof draws)[number]) => ArrayLike<number>): Float64Array => {
    const row = new Float64Array(width);
    draws.forEach((draw, n) => row.set(part(draw), n * rank));
    return row;
  };
  const normOf = (row: Float64Array): number => Math.sqrt(multiply(row, row, 1, width, 1)[0]);
  // Tails go by falling norm, so that the search of a head ends as soon as no later one can beat the worst that is kept.
  const targets = tails
    .map((tail) => ({ tail, row: joined(({ U }) => U.subarray(tail * rank, (tail + 1) * rank)) }))
    .map((target) => ({ ...target, norm: normOf(target.row) }))
    .sort((a, b) => b.norm - a.norm);
  const listsBothWays = undirected && options.head === undefined && options.tail === undefined;

  let kept: { head: number; relation: number; tail: number; rate: number }[] = [];
  let worst = -1;
  const prune = (): void => {
    kept = kept.sort((a, b) => b.rate - a.rate).slice(0, top);
    if (kept.length === top) worst = kept[top - 1].rate;
  };
  for (const relation of relations) {
    for (const head of heads) {
      const source = joined(({ U, G }) =>
        multiply(U.subarray(head * rank), G.subarray(relation * rank * rank), 1, rank, rank),
      );
      const [reach, known] = [normOf(source) / draws.length, linked.get(relation * nodes + head)];
      for (const { tail, row, norm } of targets) {
        if (reach * norm <= worst) break;
        if (tail === head || known?.has(tail) || (listsBothWays && tail < head)) continue;
        let rate = 0;
        for (let k = 0; k < width; k++) rate += source[k] * row[k];
        rate /= draws.length;
        if (rate > worst && kept.push({ head, relation, tail, rate }) >= 2 * top) prune();
      }
    }
  }
  prune();
  const labelOf = (index: string, position: number): Label =>
    fitted.record.indices[index].labels?.[position] ?? position;
  return kept.map(({ head, relation, tail, rate }) => ({
    head: labelOf('head', head),
    ...(ofRelation && { relation: labelOf('relation', relation) }),
    tail: labelOf('tail', tail),
    rate,
    probability: -Math.expm1(-rate),
  }));
}
