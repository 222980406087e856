/** A sampler's random numbers. Each follows from the seed, the sweep and its place in the plan, so a chain can be resumed. */
import { gammaDraw, type Uniforms } from '../../kernels/formulas/draws.js';
import { add, div, max, mul, sqrt, square, uniform, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { inverseNormalCdf } from '../../kernels/formulas/normal.js';
import { mix } from '../../math/random.js';
import type { KeysOf } from '../delta/allocation.js';
import type { Workspace } from '../delta/workspace.js';
import { scalar, type Field } from '../plan/field.js';
import { localSplit } from '../plan/shard.js';

/** A seed and a row's position must add up to a whole f32 number. */
export const SEEDS = 2 ** 23;
/** The draws that one source of uniforms can give. */
const STREAMS = 64;

export class Streams {
  private used = 0;

  constructor(private readonly workspace: Workspace) {}

  get seed(): Field {
    return this.workspace.stateField('seed');
  }

  /** The sweeps done. */
  get step(): Field {
    return this.workspace.stateField('step');
  }

  /** `first` tells apart the ranks that hold different rows. The stream is a field, so that like kernels share their code. */
  uniforms(first = 0): Uniforms {
    const base = scalar(STREAMS * this.used++);
    let drawn = 0;
    return () => uniform(add(this.seed, first % SEEDS), this.step, add(base, drawn++));
  }

  /** One stream for any number of runs of entries, since ranks differ in how many they have. */
  inRuns(first = 0): KeysOf {
    const base = scalar(STREAMS * this.used++);
    return (run) => [add(this.seed, scalar(mix(first, run) % SEEDS)), this.step, base];
  }

  /** For the cells of an array with these axes. */
  over({ axes }: Pick<Field, 'axes'>): Uniforms {
    return this.uniforms(localSplit(this.workspace.ranks, axes)?.begin);
  }

  normal(field: Pick<Field, 'axes'>): Expr {
    return inverseNormalCdf(this.over(field)());
  }

  /** A draw of the sd of `count` normal numbers with this sum of squares. Their precision has a Gamma(1, `size`²) prior. */
  sd(count: number, squares: Value, size: Value): Expr {
    return sqrt(div(add(square(size), mul(0.5, max(squares, 0))), gammaDraw(1 + count / 2, this.uniforms())));
  }
}
