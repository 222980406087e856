/** The chain over patchworks: its start, its sweep, and what is kept of it. */
import type { Tensors } from '../../../factorization/problem/problem.js';
import type { HostSampler } from '../../../factorization/solvers/host-chain.js';
import { walkSetting } from '../../../math/metropolis.js';
import { dense, zeros } from '../../../tensor/dense.js';
import type { Network } from '../network.js';
import { Moves } from './moves.js';
import { Patchwork, type Layout } from './patchwork.js';
import { Posterior, type Scales } from './posterior.js';

export type Draw = Layout & { readonly scales: Scales };

export interface Kept {
  readonly draws: readonly Draw[];
  readonly latest: Draw;
}

/** For this share of the burn-in the scales are held, since there are not yet the boxes to learn them from. */
const COVERING = 1 / 4;

/** With no box there is one that covers nothing, since a factor cannot be empty. */
function factorsOf({ boxes, orders, background }: Patchwork): Tensors {
  const count = Math.max(1, boxes.length);
  const [rows, columns] = orders.map((order, axis) => {
    const spanned = zeros([order.length, count]);
    boxes.forEach(({ begin, end }, box) => {
      for (const node of order.subarray(begin[axis], end[axis])) spanned.data[node * count + box] = 1;
    });
    return spanned;
  });
  const rates = dense(Array.from({ length: count }, (_, box) => boxes[box]?.rate ?? 0));
  return { background: dense(background), rows, rates, columns };
}

/** The scales have priors about those of `count` boxes that tile the diagonal, and share the links with the background. */
export function patchSampler(network: Network, count: number): HostSampler<Draw> {
  const posterior = new Posterior(network);
  const { links, observed } = posterior.cells[0];
  const pairs = network.undirected ? links / 2 : links;
  const usual = { count, growth: network.nodes / count, cost: pairs / count / 2, background: links / observed / 2 };
  // Each sweep begins from plain data, so that no sum's order depends on the sweeps before.
  let state: Draw;
  return {
    start(random) {
      const { background, ...scales } = usual;
      const orders = (network.undirected ? [0] : [0, 1]).map((axis) => posterior.kin.order(axis, random));
      state = { orders, boxes: new Float64Array(0), background, scales };
    },
    sweep(random, progress) {
      const work = new Patchwork(state);
      let { scales } = state;
      new Moves(posterior, work, scales, random).sweep();
      if (progress >= COVERING) {
        work.background = walkSetting(random, work.background, usual.background, posterior.likelihoodOf(work));
        for (const name of ['growth', 'cost'] as const) {
          const logPrior = (tried: Scales): number =>
            work.boxes.reduce((sum, box) => sum + posterior.logPrior(box, tried), 0);
          const value = walkSetting(random, scales[name], usual[name], (tried) =>
            logPrior({ ...scales, [name]: tried }),
          );
          scales = { ...scales, [name]: value };
        }
      }
      state = { ...work.layout, scales };
    },
    loss: () => -posterior.likelihoodOf(new Patchwork(state))(state.background),
    draw: () => state,
    restore: (draw) => void (state = draw),
    outcome(draws) {
      const factors = factorsOf(new Patchwork(state));
      return { factors, draws: [factors], own: { draws, latest: state } satisfies Kept };
    },
  };
}
