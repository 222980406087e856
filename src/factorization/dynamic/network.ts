/** The passes over all pairs of nodes that a mixed-membership blockmodel needs, on a back end. */
import { add, div, log, max, mul, sub } from '../../kernels/formulas/expr.js';
import { floats } from '../../kernels/storage.js';
import { toDense } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import type { Floats, Tensor } from '../../tensor/types.js';
import { einsum, einsumAndFinish } from '../plan/einsum.js';
import { Field } from '../plan/field.js';
import type { Plan, Routine } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import type { Finish } from '../plan/sums.js';

/** Links over time, row-major over time, sender and receiver: 1, 0, or NaN for a pair that is not observed. */
export interface Network {
  readonly links: Floats;
  readonly times: number;
  readonly nodes: number;
  /** For each time and node, the observed pairs that it stands in. */
  readonly pairs: Float64Array;
}

export function toNetwork(tensor: Tensor): Network {
  const [times, nodes] = tensor.shape;
  const links = Float32Array.from(contiguous(toDense(tensor)));
  const pairs = new Float64Array(times * nodes);
  for (let t = 0, at = 0; t < times; t++) {
    for (let i = 0; i < nodes; i++) {
      for (let j = 0; j < nodes; j++, at++) {
        if (i === j) links[at] = NaN;
        if (Number.isNaN(links[at])) continue;
        pairs[t * nodes + i]++;
        pairs[t * nodes + j]++;
      }
    }
  }
  return { links, times, nodes, pairs };
}

/** Link probabilities stay this far from 0 and 1, the second so that f32 can take them from 1. */
export const [RAREST, COMMONEST] = [1e-9, 1 - 1e-4];

/** Expected counts of the roles that the ends of pairs take. */
export interface RoleCounts {
  /** For each time, node and role. */
  readonly ofNodes: Float64Array;
  /** For each sender's and receiver's role: of the pairs with no link, and of those with one. */
  readonly ofBlocks: readonly Float64Array[];
}

export class Pairs {
  private readonly memberships: Field;
  private readonly blocks: Field;
  /** For each outcome, the sums over a sender's pairs and over a receiver's pairs. */
  private readonly sums: Field[];
  private readonly count: Routine;
  readonly logLikelihood: () => Promise<number>;

  constructor(
    private readonly plan: Plan,
    { links, times, nodes }: Network,
    private readonly roles: number,
  ) {
    const outcomes = [0, 1].map((outcome) => {
      const fill = (target: Floats | Uint32Array): void =>
        links.forEach((link, at) => (target[at] = Number(link === outcome)));
      return new Field({ ...floats(links.length), fill }, ['t', 'i', 'j'], [times, nodes, nodes]);
    });
    const perNode = (...axes: string[]): Field => new Field(floats(times * nodes * roles), axes, [times, nodes, roles]);
    const sender = (this.memberships = perNode('t', 'i', 'k'));
    const receiver = sender.renamed(['t', 'j', 'l']);
    this.blocks = new Field(floats(roles * roles), ['k', 'l'], [roles, roles]);
    this.sums = outcomes.flatMap(() => [perNode('t', 'i', 'l'), perNode('t', 'j', 'k')]);

    const perPair = (script: Script, finish: (chances: Parameters<Finish>[0][]) => ReturnType<Finish>): Field[] =>
      einsumAndFinish(script, [[sender, this.blocks, receiver]], outcomes[0].extent, (link) =>
        finish([sub(1, link), max(link, RAREST)]),
      );
    this.count = plan.routine('role counts', (script) => {
      const ratios = perPair(script, (chances) => chances.map((chance, s) => div(outcomes[s], chance)));
      this.sums.forEach((target, n) =>
        script.assign(target, einsum(script, [ratios[n >> 1], n % 2 ? sender : receiver], target.axes)),
      );
    });
    this.logLikelihood = plan.total('links', (script, addToTotal) => {
      addToTotal(perPair(script, (chances) => [add(...chances.map((chance, s) => mul(outcomes[s], log(chance))))])[0]);
    });
  }

  set(memberships: Float64Array, blocks: Float64Array): void {
    this.plan.session.write(this.memberships.storage, memberships);
    this.plan.session.write(this.blocks.storage, blocks);
  }

  async roleCounts(memberships: Float64Array, blocks: Float64Array): Promise<RoleCounts> {
    const { roles } = this;
    this.set(memberships, blocks);
    await this.count.run();
    const sums = await this.plan.session.read(this.sums.map((field) => field.storage));
    const ofNodes = new Float64Array(memberships.length);
    const ofBlocks = [blocks.map((chance) => 1 - chance), blocks].map((chances, s) => {
      const [asSender, asReceiver] = sums.slice(2 * s);
      const counts = new Float64Array(blocks.length);
      for (let row = 0; row < memberships.length; row += roles) {
        for (let k = 0; k < roles; k++) {
          for (let l = 0; l < roles; l++) {
            const sent = memberships[row + k] * chances[k * roles + l] * asSender[row + l];
            counts[k * roles + l] += sent;
            ofNodes[row + k] += sent;
            ofNodes[row + l] += asReceiver[row + k] * chances[k * roles + l] * memberships[row + l];
          }
        }
      }
      return counts;
    });
    return { ofNodes, ofBlocks };
  }
}
