/** What Gaussian samplers share: their random streams, conjugate draws of precisions, and the draws that they keep. */
import { add, div, max, mul, sub, type Expr, type uniform, type Value } from '../../kernels/formulas/expr.js';
import { PolyadError } from '../../base/errors.js';
import { Random } from '../../math/random.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { localSplit } from '../plan/shard.js';
import type { Settings } from '../settings.js';
import type { Run, Tensors } from '../solvers/solver.js';
import type { Workspace } from '../delta/workspace.js';
import { gammaDraw, standardNormal } from '../../kernels/formulas/draws.js';

const DEFAULT_DRAWS = 100;
/** Fewer draws are kept by default where they would hold more numbers than this. */
const KEPT_NUMBERS = 2 ** 26;
/** A seed and a row's position must add up to a whole f32 number. */
const SEEDS = 2 ** 23;

export function burnInOf({ burnIn, iterations }: Settings): number {
  if (burnIn === undefined) return Math.floor(iterations / 4);
  if (burnIn < iterations) return burnIn;
  throw new PolyadError(`burnIn is ${burnIn}, which leaves none of the ${iterations} iterations; raise iterations`);
}

export class Chain {
  /** The kept draws so far. */
  draws: Tensors[] = [];
  private readonly seed: Field;
  /** Sweeps done, and how many of them came after the burn-in. */
  private readonly step: Field;
  private readonly counted: Field;
  private streams = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly settings: Settings,
  ) {
    [this.seed, this.step, this.counted] = ['seed', 'step', 'counted'].map((name) => workspace.stateField(name));
  }

  private nextStream(shift = 0): Parameters<typeof uniform> {
    return [add(this.seed, shift % SEEDS), this.step, this.streams++];
  }

  /** New standard normal noise for a field. Ranks that hold different rows of it get different noise. */
  noiseFor(field: Field): Expr {
    return standardNormal(...this.nextStream(localSplit(this.workspace.ranks, field.axes)?.begin));
  }

  /** A draw of the precision of `count` normal numbers with this sum of squares, under a Gamma(1, `variance`) prior. */
  precision(count: number, squares: Value, variance: number): Expr {
    return div(
      gammaDraw(1 + count / 2, () => this.nextStream()),
      add(variance, mul(0.5, max(squares, 0))),
    );
  }

  /** Keeps the mean of a value over the sweeps after the burn-in, and its variance. Before that they are the value and 0. */
  track(script: Script, name: string, value: Expr, like?: Parameters<Workspace['stateField']>[1]): [Field, Field] {
    const [mean, variance] = ['mean', 'variance'].map((part) => this.workspace.stateField(`${name}.${part}`, like));
    const share = div(1, add(this.counted, 1));
    const change = sub(value, mean);
    script.assignAll([
      [mean, add(mul(sub(1, share), mean), mul(share, value))],
      [variance, mul(sub(1, share), add(variance, mul(share, change, change)))],
    ]);
    return [mean, variance];
  }

  /** Plans the sweep. Draws of `numbers` numbers are read at even gaps that end at the last sweep. */
  plan(write: (script: Script) => void, read: () => Promise<Tensors>, numbers: number): Omit<Run, 'loss'> {
    const { workspace, settings, step } = this;
    const burnIn = burnInOf(settings);
    const most = settings.draws ?? Math.max(1, Math.min(DEFAULT_DRAWS, Math.floor(KEPT_NUMBERS / numbers)));
    const span = settings.iterations - burnIn;
    const keptAfter = (sweeps: number): number =>
      Math.floor((Math.max(0, sweeps - burnIn) * Math.min(most, span)) / span);
    const routine = workspace.routine('sweep', (script) => {
      script.assign(this.counted, max(sub(step, burnIn), 0));
      write(script);
      script.assign(step, add(step, 1));
    });

    return {
      isStochastic: true,
      start: async (restart) => {
        this.draws = [];
        workspace.write(this.seed, [new Random(settings.seed, restart, 'chain').integer(SEEDS)]);
      },
      sweep: async (count, done) => {
        let waiting = 0;
        for (let sweep = done + 1; sweep <= done + count; sweep++) {
          const isKept = keptAfter(sweep) > keptAfter(sweep - 1);
          waiting++;
          if (!isKept && sweep < done + count) continue;
          await routine.run(waiting);
          waiting = 0;
          if (isKept) this.draws = [...this.draws, await read()].slice(-most);
        }
      },
      save: () =>
        Object.fromEntries(
          this.draws.flatMap((draw, n) => Object.entries(draw).map(([name, tensor]) => [`${n} ${name}`, tensor])),
        ),
      restore: (saved) => {
        for (const [key, tensor] of Object.entries(saved)) {
          const [n, name] = key.split(' ');
          this.draws[Number(n)] = { ...this.draws[Number(n)], [name]: tensor };
        }
      },
    };
  }
}
