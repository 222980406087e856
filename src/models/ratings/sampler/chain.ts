/** Runs the sampler, and keeps the means and a few draws of each block of sweeps. */
import type { FitOptions } from '../../../factorization/run/options.js';
import type { Field } from '../../../factorization/plan/field.js';
import { Plan, type Routine } from '../../../factorization/plan/plan.js';
import { add } from '../../../kernels/formulas/expr.js';
import type { Session } from '../../../kernels/session.js';
import { PolyadError } from '../../../base/errors.js';
import { addScaled } from '../../../math/linalg.js';
import type { Floats } from '../../../tensor/types.js';
import type { BlockPrior } from '../fold-in.js';
import { bySide, SIDES, type Side } from '../ratings.js';
import { DRAWS_PER_BLOCK, type BlockOfRows } from '../rows.js';
import { Sampler, type SamplerData } from './sweep.js';

/** A product of means is as good as a mean of products while the factors have had no time to turn. */
const BLOCK_SWEEPS = 30;

export interface Block extends Record<Side, BlockOfRows & BlockPrior> {
  readonly offsets: Floats[];
  /** The means of 1/τ and of each family's 1/κ. */
  readonly variances: Float64Array;
}

export interface Schedule extends Pick<FitOptions, 'signal'> {
  readonly iterations: number;
  readonly burnIn: number;
  /** Given the sum of squared residuals after each sweep. */
  readonly onSweep: (squares: number) => void;
}

/** Whole numbers that differ by at most 1, and add up to `total`. */
function evenParts(total: number, count: number): number[] {
  return Array.from({ length: count }, (_, n) => Math.ceil(((n + 1) * total) / count) - Math.ceil((n * total) / count));
}

export class Chain {
  private readonly plan: Plan;
  private readonly sampler: Sampler;
  private readonly sweep: Routine;
  /** Each field that is averaged, with its sum over the block. */
  private readonly sums: Map<Field, Field>;

  constructor(data: SamplerData, session: Session) {
    const sampler = (this.sampler = new Sampler(data));
    const averaged = SIDES.flatMap((side) => [sampler.rows[side], sampler.priors[side].coefficients]);
    this.sums = new Map([...averaged, ...(sampler.offsets?.values ?? [])].map((field) => [field, field.blank()]));
    this.plan = new Plan(session.limits.storageLength);
    this.sweep = this.plan.routine('sweep', (script) => {
      sampler.draw(script);
      for (const [field, total] of this.sums) script.assign(total, add(total, field));
      sampler.drawPrecisions(script);
    });
    this.plan.attach(session);
  }

  /** If the chain is stopped in its burn-in, its last block stands for it. */
  async run(schedule: Schedule): Promise<Block[]> {
    const { iterations, burnIn, signal } = schedule;
    const lengthsOf = (sweeps: number): number[] => evenParts(sweeps, Math.ceil(sweeps / BLOCK_SWEEPS));
    const discarded = lengthsOf(burnIn);
    let blocks: Block[] = [];
    for (const [n, length] of [...discarded, ...lengthsOf(iterations - burnIn)].entries()) {
      const block = await this.block(length, schedule);
      if (n <= discarded.length) blocks = [];
      // Blocks weigh the same, so one that was cut short is kept only for want of another.
      if (!signal?.aborted || !blocks.length) blocks.push(block);
      if (signal?.aborted) break;
    }
    return blocks;
  }

  private read(fields: readonly Field[]): Promise<Floats[]> {
    return this.plan.session.read(fields.map((field) => field.storage));
  }

  private async block(length: number, { signal, onSweep }: Schedule): Promise<Block> {
    const { sampler, sums } = this;
    for (const total of sums.values()) this.plan.session.write(total.storage, new Float32Array(total.size));
    const variances = new Float64Array(1 + (sampler.offsets?.values.length ?? 0));
    const draws: Floats[][] = [];
    let done = 0;
    for (const part of evenParts(length, DRAWS_PER_BLOCK)) {
      for (let n = 0; n < part && !(done && signal?.aborted); n++, done++) {
        await this.sweep.run();
        if (!Number.isFinite(sampler.squares)) {
          throw new PolyadError("the sampler left the range of the back end's numbers; use backend 'reference'");
        }
        addScaled(variances, sampler.variances);
        onSweep(sampler.squares);
      }
      draws.push(await this.read(SIDES.map((side) => sampler.rows[side])));
    }

    const totals = await this.read([...sums.values()]);
    const means = new Map(
      [...sums.keys()].map((field, n) => [field, Float32Array.from(totals[n]).map((total) => total / done)]),
    );
    const precisions = await this.read(SIDES.map((side) => sampler.priors[side].precision));
    return {
      ...bySide((side) => ({
        mean: means.get(sampler.rows[side])!,
        draws: draws.map((draw) => draw[SIDES.indexOf(side)]),
        coefficients: means.get(sampler.priors[side].coefficients)!,
        precision: precisions[SIDES.indexOf(side)],
      })),
      offsets: sampler.offsets?.values.map((field) => means.get(field)!) ?? [],
      variances: variances.map((total) => total / done),
    };
  }
}
