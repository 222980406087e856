/** The misfit of a sampler's estimate. A mean over draws is the model itself, with one more hidden index on each factor. */
import { DeviceError } from '../../kernels/session.js';
import type { Floats } from '../../tensor/types.js';
import type { Workspace } from '../delta/workspace.js';
import { lossOf } from '../language/likelihood.js';
import { Field, pick } from '../plan/field.js';
import { inMemoryOrder } from '../plan/plan.js';
import { localPart, onAnyRank } from '../plan/shard.js';
import type { Observed, Tensors } from '../problem/problem.js';
import { planCellTotal } from './cell-total.js';
import { Recast } from './recast.js';

const DRAW = '#draw';
/** The memory that this may take beyond what the fit did, in bytes. */
const SPARE_BYTES = 2 ** 26;

/** Gives Σ d(x, x̂) over an observation's cells. */
type Misfit = (observed: Observed) => Promise<number>;

function planAverage(fit: Workspace, draws: readonly Tensors[]): { workspace: Workspace; misfit: Misfit } {
  const { factors, observations, known } = fit.problem;
  const share = { name: DRAW, indices: [DRAW], at: 0 };
  const workspace = new Recast(fit, ({ products }) =>
    products.map((product) => [
      ...product.map((each) => (known.has(each.name) ? each : { ...each, indices: [...each.indices, DRAW] })),
      share,
    ]),
  );
  const extent = new Map([[DRAW, draws.length]]);
  const stacks = factors.map((factor) => {
    const own = fit.field(factor);
    const layout = Field.of(new Map([...pick(own.extent, own.memoryOrder), ...extent]));
    const fill = (target: Floats | Uint32Array): void =>
      draws.forEach((draw, n) => {
        const cells = inMemoryOrder(own, localPart(fit.ranks, own.axes, draw[factor.name]));
        for (let at = 0; at < cells.length; at++) target[at * draws.length + n] = cells[at];
      });
    const field = new Field({ ...layout.storage, fill }, layout.axes, layout.shape);
    return [factor.name, field.over(new Map([...own.extent, ...extent]))] as const;
  });
  const shares = Field.of(extent, new Float64Array(draws.length).fill(1 / draws.length));
  const values = new Map([...fit.values, ...stacks, [DRAW, shares]]);
  const totals = new Map(observations.map((each) => [each, planCellTotal(workspace, each, lossOf(each), values)]));
  return { workspace, misfit: (observed) => totals.get(observed)!() };
}

/** Over all the draws, or over every second or fourth, and so on, if there is no room. Undefined if two are too many. */
export function averagedMisfit(fit: Workspace, all: readonly Tensors[]): Misfit | undefined {
  const { totalBytes, storageLength } = fit.session.limits;
  const { precision } = fit.session;
  const held = fit.bytesIn(precision);
  const room = Math.min(held + SPARE_BYTES, totalBytes - held);
  for (let draws = all; draws.length > 1; draws = draws.filter((_, n) => n % 2)) {
    let planned: ReturnType<typeof planAverage> | undefined;
    try {
      planned = planAverage(fit, draws);
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
    }
    const fits =
      planned && planned.workspace.bytesIn(precision) <= room && planned.workspace.longestStorage <= storageLength;
    if (onAnyRank(fit.ranks, !fits)) continue;
    planned!.workspace.attach(fit.session);
    return planned!.misfit;
  }
  return undefined;
}
