/** Where a run begins: from `init`, from the data's singular vectors, or at random. */

import { mapped, pausable, type Work } from '../../base/work.js';
import { inTurns } from '../../kernels/platform.js';
import { cellCount } from '../../tensor/shape.js';
import { freeIn, observationsOf, type Factor, type Observed, type Place, type Tensors } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import { startOf } from '../problem/start.js';
import { isAdditive } from '../updates/shrinkage.js';
import { startsSigned, type Sweep } from './sweep.js';

/** For sparse data of more entries than this, the vectors take longer than the sweeps that they save. */
const MOST_UNFOLDED = 2 ** 18;
/** The vectors pass through the host in several copies, which for a larger factor would be the peak of the fit's memory. */
const MOST_CELLS = 2 ** 22;

export interface StartOptions {
  readonly settings: FitSettings;
  /** Starts that differ from restart to restart, in place of those factors' `init`. */
  startsOf?(restart: number): Tensors;
}

/** Singular vectors are what least squares would find, so they suit the factors of Gaussian data, gross errors aside. */
function gainsByVectors({ solver, workspace }: Sweep, factor: Factor): boolean {
  const suits = (observed: Observed): boolean =>
    isAdditive(observed) && (workspace.cellsOf(observed).kind === 'dense' || observed.summary.stored <= MOST_UNFOLDED);
  const isMultiplied = ({ product }: Place): boolean => freeIn(solver.problem, product).length > 1;
  return (
    Boolean(solver.method.isAdaptive) &&
    cellCount(factor.shape) <= MOST_CELLS &&
    observationsOf(factor).every(suits) &&
    factor.places.some(isMultiplied)
  );
}

/** The factors whose first start comes from the data. */
export function startedFromData(sweep: Sweep, { settings: { start } }: StartOptions): Factor[] {
  return sweep.solver.problem.factors.filter(
    (factor) => !factor.init && (start === 'svd' || (start === 'auto' && gainsByVectors(sweep, factor))),
  );
}

/** `draw` tells apart several random starts of one restart. */
export const randomStarts = pausable(function* (
  { solver, scales }: Sweep,
  options: StartOptions,
  restart: number,
  draw: number = 0,
): Work<Tensors> {
  const given = new Map(Object.entries(options.startsOf?.(restart - draw) ?? {}));
  return Object.fromEntries(
    yield* mapped(solver.problem.factors, function* (factor) {
      const [{ name }, { seed }] = [factor, options.settings];
      return [
        name,
        given.get(name) ?? (yield* startOf(factor, scales.get(name)!, startsSigned(factor), seed, restart - draw)),
      ];
    }),
  );
});

/** The starts of the first restart. `guess` has factors whose estimate stands in for the missing cells. */
export async function firstStarts(sweep: Sweep, options: StartOptions, guess?: Tensors): Promise<Tensors> {
  const { problem, session } = sweep.workspace;
  const { seed, start } = options.settings;
  const random = await inTurns(randomStarts.work(sweep, options, 0));
  const given = options.startsOf?.(0) ?? {};
  const open = startedFromData(sweep, options).filter(({ name }) => !Object.hasOwn(given, name));
  if (!open.length) return random;
  const { svdStart } = await import('./svd-start.js');
  return svdStart({ problem, session, seed, guess, isAsked: start === 'svd', isSigned: startsSigned }, random, open);
}
