/** How a stick-breaking fit would change with its concentration, without refitting (Giordano et al. 2022). */
import { atOnce } from '../../base/work.js';
import { PolyadError, show } from '../../base/errors.js';
import { passing, readOptions } from '../../base/options.js';
import { withSession } from '../../kernels/open.js';
import { gmres } from '../../math/gmres.js';
import { addScaled } from '../../math/linalg.js';
import { contiguous } from '../../tensor/dense.js';
import type { Workspace } from '../delta/workspace.js';
import type { Field } from '../plan/field.js';
import type { Routine } from '../plan/plan.js';
import { freeFactors } from '../problem/problem.js';
import { countOccupied, sticksOf, type EffectiveRankOptions } from '../result/effective-rank.js';
import type { Fitted } from '../result/fitted.js';
import type { Attempt } from '../result/record.js';
import { checkTask } from '../run/job.js';
import { bestOf } from '../run/loop.js';
import type { FitOptions } from '../run/options.js';
import { checkpointOf } from '../run/result.js';
import { Sweep } from '../solvers/sweep.js';

export interface SensitivityOptions extends EffectiveRankOptions, Pick<FitOptions, 'data' | 'signal'> {
  /** The concentrations to estimate the fit at. */
  alphas: readonly number[];
}

export interface SensitivityEstimate {
  alpha: number;
  effectiveRank: number;
  /** For each component, its posterior mean weight and its expected counts. */
  weights: number[];
  counts: number[];
}

/** Of the central differences, along a unit vector. */
const STEP = 1e-5;
const TOLERANCE = 1e-5;
const MOST_STEPS = 200;
/** Past this relative residual, the fit is not at an isolated optimum. */
const UNSOLVED = 1e-2;

/** A sweep as a map of z, the logs of all that it carries over, at a given log α. */
class SweepMap {
  private readonly fields: [name: string, field: Field][];
  readonly origin: Float64Array;

  constructor(
    private readonly workspace: Workspace,
    private readonly sweep: Routine,
    private readonly alpha: Field,
    { factors, state }: Attempt,
  ) {
    const { problem } = workspace;
    // The order of the sticks is discrete, and follows from the counts.
    const carried = [...workspace.state].filter(([name, field]) => field !== alpha && !name.endsWith('.place'));
    this.fields = [
      ...freeFactors(problem).map((factor): [string, Field] => [factor.name, workspace.field(factor)]),
      ...carried,
    ];
    const tensors = { ...factors, ...state };
    this.origin = logsOf(this.fields.map(([name]) => contiguous(tensors[name])));
  }

  /** The values that z gives each field. */
  unpack(z: Float64Array): Map<string, Float64Array> {
    let end = 0;
    return new Map(this.fields.map(([name, { size }]) => [name, z.subarray(end, (end += size)).map(Math.exp)]));
  }

  private async at(z: Float64Array, logAlpha: number): Promise<Float64Array> {
    const { workspace } = this;
    const values = this.unpack(z);
    for (const [name, field] of this.fields) workspace.write(field, values.get(name)!);
    workspace.write(this.alpha, [Math.exp(logAlpha)]);
    await this.sweep.run();
    return logsOf((await workspace.read(this.fields.map(([, field]) => field))).map(({ data }) => data));
  }

  /** The derivative of the map along a direction in z and log α. */
  async slope(logAlpha: number, inZ: Float64Array, inLogAlpha: number): Promise<Float64Array> {
    const moved = (step: number): Promise<Float64Array> =>
      this.at(addScaled(this.origin.slice(), inZ, step), logAlpha + step * inLogAlpha);
    const [above, below] = [await moved(STEP), await moved(-STEP)];
    return above.map((value, i) => (value - below[i]) / (2 * STEP));
  }
}

function logsOf(arrays: readonly ArrayLike<number>[]): Float64Array {
  return Float64Array.from(
    arrays.flatMap((array) => Array.from(array)),
    (value) => Math.log(Math.max(value, 1e-300)),
  );
}

/** At a fixed point z = T(z, α), the derivative d of z in log α solves (I − ∂T/∂z) d = ∂T/∂log α. It needs f64. */
export async function concentrationSensitivity(
  fitted: Fitted,
  options: SensitivityOptions,
): Promise<SensitivityEstimate[]> {
  readOptions('concentrationSensitivity', passing(['alphas', 'data', 'share', 'factor', 'signal']), options);
  const { factor, hasBackground } = sticksOf(fitted, options ?? {});
  const alphas = options?.alphas;
  if (!Array.isArray(alphas) || !alphas.every((alpha) => alpha > 0 && alpha < Infinity)) {
    throw new PolyadError(`alphas must be a list of positive numbers, not ${show(alphas)}`);
  }
  const { record } = fitted;
  const task = checkTask({
    text: record.model,
    options: {
      ...record.settings,
      data: { ...record.known, ...options.data },
      init: record.factors,
      fixed: Object.keys(record.factors).filter((name) => !Object.hasOwn(record.posterior!, name)),
    },
  });
  let attempt: Attempt;
  try {
    attempt = bestOf(checkpointOf(record, task));
  } catch (cause) {
    throw new PolyadError('the sensitivity needs a result of fit, and the data that it was fitted to', { cause });
  }

  const sweep = new Sweep(task.solver, task.settings, { isSmooth: true });
  const { workspace } = sweep;
  const routine = workspace.routine('sweep', (script) => atOnce(sweep.record(script)));
  const start = sweep.planStart();
  const map = new SweepMap(workspace, routine, workspace.state.get(`${factor}.alpha`)!, attempt);
  const logAlpha = Math.log(attempt.state[`${factor}.alpha`].data[0]);
  const { x: derivative, residual } = await withSession({ precision: 'f64' }, 0, async (session) => {
    workspace.attach(session);
    await start(attempt.factors, 0);
    const times = async (vector: Float64Array): Promise<Float64Array> => {
      options.signal?.throwIfAborted();
      return addScaled(vector.slice(), await map.slope(logAlpha, vector, 0), -1);
    };
    return gmres(times, await map.slope(logAlpha, new Float64Array(map.origin.length), 1), TOLERANCE, MOST_STEPS);
  });
  if (!(residual < UNSOLVED)) {
    throw new PolyadError(
      'the fit is not at an isolated optimum, so it has no derivative; fit with a smaller tolerance',
    );
  }

  return alphas.map((alpha) => {
    const values = map.unpack(addScaled(map.origin.slice(), derivative, Math.log(alpha) - logAlpha));
    const counts = Array.from(values.get(`${factor}.counts`)!);
    const weights = Array.from(values.get(factor)!);
    const total = weights.reduce((sum, weight) => sum + weight);
    const effectiveRank = countOccupied(counts, hasBackground, options.share);
    return { alpha, effectiveRank, weights: weights.map((weight) => weight / total), counts };
  });
}
