/**
 * Keeps a chain as block means. Factors turn freely over a long chain, so their means say nothing; over a short block a
 * product of means is as good as a mean of products, and a few blocks predict as well as every draw would.
 */
import { add, div, mul, sub } from '../../kernels/formulas/expr.js';
import type { Workspace } from '../delta/workspace.js';
import type { Tensors } from '../problem/problem.js';
import type { Keeper } from './chain.js';
import type { BlockMeans } from './run.js';

const BLOCK_SWEEPS = 30;
/** The sweeps of a block whose draws are kept, for their spread. */
const DRAWN_AT = [9, 16, 23, BLOCK_SWEEPS];
export const DRAWS_PER_BLOCK = DRAWN_AT.length;
export const LARGEST_STEP = 127;

function closed(means: Tensors, draws: readonly Tensors[]): BlockMeans {
  const spreads = Object.keys(draws[0]).map((name) => {
    const { data: mean } = means[name];
    let step = 0;
    for (const { data } of draws.map((draw) => draw[name]))
      for (let i = 0; i < mean.length; i++) step = Math.max(step, Math.abs(data[i] - mean[i]) / LARGEST_STEP);
    const values = new Int8Array(DRAWS_PER_BLOCK * mean.length);
    for (let n = 0; n < DRAWS_PER_BLOCK; n++) {
      const { data } = draws[n % draws.length][name];
      for (let i = 0; i < mean.length; i++) values[n * mean.length + i] = Math.round((data[i] - mean[i]) / step);
    }
    return [name, { step, values }];
  });
  return { means, spreads: Object.fromEntries(spreads) };
}

/** Blocks begin at fixed sweeps, so a chain keeps the same ones wherever it is stopped. */
export function keepBlocks(workspace: Workspace, burnIn: number): Keeper {
  const { factors } = workspace.problem;
  const fields = [
    ...factors.map((factor) => [factor.name, workspace.field(factor)] as const),
    ...[...workspace.parameters].flatMap(([name, { field, state }]) =>
      state === 'stated' ? [] : [[name, field] as const],
    ),
  ];
  const means = fields.map(([name, field]) => [name, workspace.stateField(`${name}.block`, field)] as const);
  /** The sweeps of the open block. */
  const age = workspace.stateField('block');
  const sinceStart = (sweep: number): number => (sweep > burnIn ? sweep - burnIn : sweep);
  const drawsOf = new WeakMap<BlockMeans, Tensors>();
  let [blocks, recent]: [BlockMeans[], Tensors[]] = [[], []];

  return {
    start: () => void ([blocks, recent] = [[], []]),
    record(script) {
      script.assign(age, add(age, 1));
      means.forEach(([, mean], n) => script.assign(mean, add(mul(sub(1, div(1, age)), mean), div(fields[n][1], age))));
    },
    readsAfter: (sweep) =>
      sweep === burnIn ||
      sinceStart(sweep) <= DRAWS_PER_BLOCK ||
      DRAWN_AT.includes(((sinceStart(sweep) - 1) % BLOCK_SWEEPS) + 1),
    async read(sweep) {
      recent = [...(sweep === burnIn + 1 ? [] : recent), await workspace.readFactors()].slice(-DRAWS_PER_BLOCK);
      if (sweep !== burnIn && sinceStart(sweep) % BLOCK_SWEEPS) return;
      if (sweep > burnIn) blocks = [...blocks, closed(await workspace.readNamed(means), recent)];
      workspace.write(age, [0]);
    },
    /** The open block joins the last one. If the chain was stopped in its burn-in, it stands alone. */
    async kept() {
      const [[sweeps], last] = [(await workspace.read([age]))[0].data, blocks.at(-1)];
      let all = blocks;
      if (recent.length && (sweeps || !last)) {
        const open = await workspace.readNamed(means);
        const share = sweeps / (sweeps + BLOCK_SWEEPS);
        for (const [name, { data }] of Object.entries(last?.means ?? {}))
          data.forEach((value, i) => (open[name].data[i] = value + share * (open[name].data[i] - value)));
        all = [...blocks.slice(0, -1), last ? { ...last, means: open } : closed(open, recent)];
      }
      for (const block of all.filter((each) => !drawsOf.has(each)))
        drawsOf.set(block, Object.fromEntries(factors.map(({ name }) => [name, block.means[name]])));
      return { blocks: all, draws: all.map((block) => drawsOf.get(block)!), drawKind: 'block means' };
    },
    save: () => ({ blocks, recent }),
    restore: (saved) => void ([blocks, recent] = [saved.blocks as BlockMeans[], saved.recent as Tensors[]]),
  };
}
