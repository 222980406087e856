/**
 * Keeps a chain as block means. Factors turn freely over a long chain, so their means say nothing; over a short block a
 * product of means is as good as a mean of products, and a few blocks predict as well as every draw would.
 */
import { filled, mapped, overRuns, type Work } from '../../base/work.js';
import { abs, add, div, floor, ifLess, min, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { inTurns } from '../../kernels/platform.js';
import type { Floats } from '../../tensor/types.js';
import type { Workspace } from '../delta/workspace.js';
import type { Tensors } from '../problem/problem.js';
import type { Keeper } from './chain.js';
import type { BlockMeans } from './run.js';

const BLOCK_SWEEPS = 30;
/** The sweeps of a block whose draws are kept, for their spread. */
const DRAWN_AT = [9, 16, 23, BLOCK_SWEEPS];
export const DRAWS_PER_BLOCK = DRAWN_AT.length;
export const LARGEST_STEP = 127;

function farthest(data: Floats, mean: Floats, from: number, to: number): number {
  let most = 0;
  for (let i = from; i < to; i++) most = Math.max(most, Math.abs(data[i] - mean[i]));
  return most;
}

function* closed(means: Tensors, draws: readonly Tensors[]): Work<BlockMeans> {
  const spreads = yield* mapped(Object.keys(draws[0]), function* (name) {
    const { data: mean } = means[name];
    let step = 0;
    for (const { data } of draws.map((draw) => draw[name]))
      yield* overRuns(
        mean.length,
        (from, to) => (step = Math.max(step, farthest(data, mean, from, to) / LARGEST_STEP)),
      );
    const values = new Int8Array(DRAWS_PER_BLOCK * mean.length);
    for (let n = 0; n < DRAWS_PER_BLOCK; n++) {
      const { data } = draws[n % draws.length][name];
      yield* overRuns(mean.length, (from, to) => {
        for (let i = from; i < to; i++) values[n * mean.length + i] = Math.round((data[i] - mean[i]) / step);
      });
    }
    return [name, { step, values }];
  });
  return { means, spreads: Object.fromEntries(spreads) };
}

/** Blocks begin at fixed sweeps, so a chain keeps the same ones wherever it is stopped. */
export function keepBlocks(workspace: Workspace, burnIn: number, step: Expr): Keeper {
  const { factors } = workspace.problem;
  const fields = [
    ...workspace.factorFields,
    ...[...workspace.parameters].flatMap(([name, { field, state }]) =>
      state === 'stated' ? [] : [[name, field] as const],
    ),
  ];
  const means = fields.map(([name, field]) => [name, workspace.stateField(`${name}.block`, field)] as const);
  /** The sweeps of the open block. The end of the burn-in closes one too. */
  const age = workspace.stateField('block');

  const sinceStart = (sweep: number): number => (sweep > burnIn ? sweep - burnIn : sweep);
  const drawsOf = new WeakMap<BlockMeans, Tensors>();
  let [blocks, recent]: [BlockMeans[], Tensors[]] = [[], []];

  return {
    start: () => void ([blocks, recent] = [[], []]),
    // The last block stands in until the next sweep has been read, so a chain that is stopped here has a result.
    renew: () => workspace.write(age, [0]),
    averages(script) {
      const [share, sweeps] = [script.temporary(age.extent), ifLess(burnIn, step, sub(step, burnIn), step)];
      const past = sub(sweeps, mul(BLOCK_SWEEPS, floor(div(add(sweeps, 0.5), BLOCK_SWEEPS))));
      script.assignAll([
        [share, div(1, add(age, 1))],
        [age, ifLess(min(past, abs(sub(step, burnIn))), 0.5, 0, add(age, 1))],
      ]);
      return new Map(
        fields.map(([, field], n) => [field, [means[n][1], add(mul(sub(1, share), means[n][1]), mul(share, field))]]),
      );
    },
    readsAfter: (sweep) =>
      sweep === burnIn ||
      sinceStart(sweep) <= DRAWS_PER_BLOCK ||
      DRAWN_AT.includes(((sinceStart(sweep) - 1) % BLOCK_SWEEPS) + 1),
    async read(sweep) {
      const closes = sweep > burnIn && sinceStart(sweep) % BLOCK_SWEEPS === 0;
      const fetchDraw = await workspace.readNamedLater(workspace.factorFields);
      const fetchMeans = closes && (await workspace.readNamedLater(means));
      return async () => {
        if (sweep === burnIn + 1) [blocks, recent] = [[], []];
        recent = [...recent, await fetchDraw()].slice(-DRAWS_PER_BLOCK);
        if (fetchMeans) blocks = [...blocks, await inTurns(closed(await fetchMeans(), recent))];
      };
    },
    /** The open block joins the last one. If the chain was stopped in its burn-in, it stands alone. */
    async kept() {
      const [[sweeps], last] = [(await workspace.read([age]))[0].data, blocks.at(-1)];
      let all = blocks;
      if (recent.length && (sweeps || !last)) {
        const open = await workspace.readNamed(means);
        const share = sweeps / (sweeps + BLOCK_SWEEPS);
        for (const [name, { data }] of Object.entries(last?.means ?? {})) {
          const own = open[name].data;
          await inTurns(filled(own, (i) => data[i] + share * (own[i] - data[i])));
        }
        all = [...blocks.slice(0, -1), last ? { ...last, means: open } : await inTurns(closed(open, recent))];
      }
      for (const block of all.filter((each) => !drawsOf.has(each)))
        drawsOf.set(block, Object.fromEntries(factors.map(({ name }) => [name, block.means[name]])));
      return { blocks: all, draws: all.map((block) => drawsOf.get(block)!), drawKind: 'block means' };
    },
    save: () => ({ blocks, recent }),
    restore: (saved) => void ([blocks, recent] = [saved.blocks as BlockMeans[], saved.recent as Tensors[]]),
  };
}
