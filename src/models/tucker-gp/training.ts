/** One fit of the weights, the core and the noise, as a solver for the model of the projected features. */
import type { Workspace } from '../../factorization/delta/workspace.js';
import { Field } from '../../factorization/plan/field.js';
import type { Script } from '../../factorization/plan/script.js';
import { sum } from '../../factorization/plan/sums.js';
import { solve, withPrecision } from '../../factorization/plan/systems.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import type { Settings } from '../../factorization/problem/settings.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { checkTask, planJob } from '../../factorization/run/job.js';
import type { FitOptions } from '../../factorization/run/options.js';
import type { Solver } from '../../factorization/solvers/choose.js';
import type { Run } from '../../factorization/solvers/run.js';
import { add, div, exp, log, max, mul, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { Random } from '../../math/random.js';
import type { SparseTensor } from '../../tensor/types.js';
import type { Design } from './design.js';
import { coreOf, levelOf, rankOf } from './text.js';
import { blockOf, Weights, type Block, type NoiseFor } from './weights.js';

/** For the standardised target. A sampler learns those that are left out. */
export interface Priors {
  readonly noiseSd?: number;
  readonly priorSd?: number;
  readonly sideWeight?: number;
}

export const FIRST_SIDE_WEIGHT = 0.5;
/** The rate of the noise precision's gamma prior: weak enough for data that is nearly exact. */
const NOISE_PRIOR = 1e-3;

/** The sd of the weights that gives the function a prior variance of 1. */
export function unitPriorSd({ hasCore, rank, modes }: Design): number {
  return rank ** (hasCore ? -0.5 : -0.5 / modes.length);
}

class Training {
  private readonly chain?: Chain;
  private readonly modes: Weights[];
  private readonly core?: Block;
  private readonly noisePrecision = Field.of(new Map());
  private readonly noiseFor: NoiseFor = (field) => this.chain?.noiseFor(field);
  private noiseVariance?: Field;

  constructor(
    private readonly workspace: Workspace,
    private readonly settings: Settings,
    private readonly design: Design,
    private readonly priors: Priors,
  ) {
    if (design.isSampled) this.chain = new Chain(workspace, settings);
    const fields = workspace.problem.factors.map((factor) => workspace.field(factor));
    this.modes = design.modes.map((mode, d) => new Weights(mode, fields[d], this.noiseFor));
    if (design.hasCore) this.core = blockOf(fields.at(-1)!);
  }

  /** The blocks of each operand of the product. */
  private get parts(): Block[][] {
    return [...this.modes.map(({ blocks }) => blocks), ...(this.core ? [[this.core]] : [])];
  }

  private sdOf(block: Block, priorSd: number): number {
    return block === this.core ? 1 : priorSd * (block.isSide ? (this.priors.sideWeight ?? FIRST_SIDE_WEIGHT) : 1);
  }

  private writeStart(): void {
    const { workspace, design, priors } = this;
    const random = new Random(this.settings.seed, 'weights');
    for (const block of this.parts.flat()) {
      const sd = this.sdOf(block, unitPriorSd(design));
      workspace.write(
        block.field,
        Float32Array.from({ length: block.field.size }, () => sd * random.normal()),
      );
      workspace.write(block.precision, [this.sdOf(block, priors.priorSd ?? unitPriorSd(design)) ** -2]);
    }
    workspace.write(this.noisePrecision, [(priors.noiseSd ?? 1) ** -2]);
  }

  /** Scales that leave the function as it is, and make the priors' penalty least. Updates alone would take long to find them. */
  private balance(script: Script): void {
    const logarithms = this.parts.map((blocks) => {
      const penalties = blocks.map(({ field, precision }) => mul(precision, sum(script, square(field))));
      return script.evaluate(log(max(add(...penalties), 1e-30)));
    });
    const mean = div(add(...logarithms), logarithms.length);
    this.parts.forEach((blocks, n) => {
      const scale = script.evaluate(exp(mul(0.5, sub(mean, logarithms[n]))));
      for (const { field } of blocks) script.assign(field, mul(field, scale));
      this.modes[n]?.project(script);
    });
  }

  private drawPrecisions(script: Script, chain: Chain): void {
    const { workspace, priors, design } = this;
    for (const { blocks } of this.modes) {
      // A block whose prior is a stated multiple of the first one's shares its draw.
      const sets = priors.sideWeight === undefined ? blocks.map((block) => [block]) : [blocks];
      for (const set of sets.filter(([first]) => priors.priorSd === undefined || first.isSide)) {
        const shares = set.map((block) => this.sdOf(block, 1) ** -2);
        const squares = add(...set.map(({ field }, n) => mul(shares[n], sum(script, square(field)))));
        const count = set.reduce((total, { field }) => total + field.size, 0);
        const drawn = script.evaluate(chain.precision(count, squares, unitPriorSd(design) ** 2));
        set.forEach(({ precision }, n) => script.assign(precision, mul(shares[n], drawn)));
      }
    }
    if (priors.noiseSd === undefined) {
      const [observed] = workspace.problem.observations;
      const drawNoise = (halves: Expr): void =>
        script.assign(
          this.noisePrecision,
          chain.precision(observed.summary.observed, mul(2, sum(script, halves)), NOISE_PRIOR),
        );
      workspace.addCells(script, drawNoise, observed, divergence(observed));
    }
    [this.noiseVariance] = chain.track(script, 'noise', div(1, this.noisePrecision));
  }

  private sweep(script: Script): void {
    const { workspace, chain, core } = this;
    if (!chain) this.balance(script);
    workspace.eachFactor(script, (factor) => {
      const equations = normalEquations(workspace, script, factor, { weightOf: () => this.noisePrecision });
      const mode = this.modes[workspace.problem.factors.indexOf(factor)];
      if (mode) return mode.update(script, equations);
      const { field, precision } = core!;
      solve(script, field, withPrecision(equations, precision), { noise: this.noiseFor(field), start: field });
    });
    script.section = 'priors';
    if (chain) this.drawPrecisions(script, chain);
  }

  /** Plans the negative log posterior, less its constants. */
  private planLoss(): Run['loss'] {
    const { workspace } = this;
    const [observed] = workspace.problem.observations;
    return workspace.total('loss', (script, addToTotal) => {
      workspace.addCells(
        script,
        (value) => addToTotal(mul(value, this.noisePrecision)),
        observed,
        divergence(observed),
      );
      for (const { field, precision } of this.parts.flat()) addToTotal(mul(precision, square(field)), 0.5);
    });
  }

  /** What predictions need: `W`, and for mode d the rows `Pd` of its ids, or else its weights `Hd` and `Ud`. */
  private get kept(): [string, Field][] {
    const ofModes = this.modes.flatMap(({ P, own, shared }, d) =>
      Object.entries(
        this.design.modes[d].reader.features === 'identity' ? { P } : { H: own?.field, U: shared?.field },
      ).flatMap(([name, field]): [string, Field][] => (field ? [[`${name}${d + 1}`, field]] : [])),
    );
    return this.core ? [...ofModes, ['W', this.core.field]] : ofModes;
  }

  plan(): Run {
    const { workspace, chain, kept } = this;
    const read = (): Promise<Tensors> => workspace.readNamed(kept);
    const write = (script: Script): void => this.sweep(script);
    const numbers = kept.reduce((total, [, field]) => total + field.size, 0);
    const run: Omit<Run, 'loss'> = chain?.plan(write, read, numbers) ?? {
      sweep: workspace.routine('sweep', write).run,
    };
    const project = workspace.routine('project', (script) => this.modes.forEach((mode) => mode.project(script)));
    return {
      ...run,
      loss: this.planLoss(),
      start: async (restart) => {
        await run.start?.(restart);
        this.writeStart();
        await project.run();
      },
      outcome: async () => {
        const noise = this.noiseVariance && (await workspace.read([this.noiseVariance]))[0].data[0];
        return {
          factors: await workspace.readFactors(),
          draws: chain?.draws.length ? chain.draws : [await read()],
          learned: { 'y.sd': Math.sqrt(noise || 1) },
        };
      },
    };
  }
}

/** The result's `draws` hold the weights, and only one for a MAP fit. */
export async function train(design: Design, priors: Priors, options: Omit<FitOptions, 'data'>): Promise<Fitted> {
  const { modes, targets, rank, hasCore } = design;
  // Records are an axis of their own, since several may have the same inputs.
  const y: SparseTensor = {
    coords: [Uint32Array.from(targets.keys()), ...modes.map(({ levels }) => levels)],
    values: targets,
    shape: [targets.length, ...modes.map(({ size }) => size)],
    absent: 'missing',
  };
  const product = [...modes.map((_, d) => `P${d + 1}[${levelOf(d)},${rankOf(design, d)}]`), ...coreOf(design)];
  const text = `y[record,${modes.map((_, d) => levelOf(d))}] ~ gaussian(${product.join(' ')})`;
  const sizes = Object.fromEntries(modes.map((_, d) => [rankOf({ hasCore }, d), rank]));
  const task = await checkTask(text, { ...options, data: { y }, sizes, method: design.isSampled ? 'gibbs' : 'als' });
  const plan: Solver['plan'] = (workspace, settings) => new Training(workspace, settings, design, priors).plan();
  return runPlanned(planJob({ ...task, solver: { ...task.solver, plan } }), { ...options, data: { y } });
}
