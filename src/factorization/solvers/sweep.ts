/** Builds one sweep from the priors' updates, for a point estimate, a mean field or a draw alike. */
import type { Work } from '../../base/work.js';
import { add, div, exp, log, max, mul, sub } from '../../kernels/formulas/expr.js';
import { giveWay } from '../../kernels/platform.js';
import type { DenseTensor } from '../../tensor/types.js';
import { Workspace } from '../delta/workspace.js';
import type { Mode } from '../language/likelihood.js';
import { scalar, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { observationsOf, type Factor, type Observed, type Tensors } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import { startScales } from '../problem/start.js';
import type { Form, PriorKind, Site, Update } from '../updates/contract.js';
import { allocateCounts, evidenceOf, expectedCounts, givesCounts } from '../updates/evidence.js';
import { applyMove, balanceRidges, movesOf } from '../updates/gauge.js';
import { hasSmallSystems } from '../updates/least-squares.js';
import { Noise } from '../updates/noise.js';
import { wholePenalty } from '../updates/penalty.js';
import { DISPERSION, planShrinkage } from '../updates/shrinkage.js';
import { Streams } from '../updates/streams.js';
import { planThreshold } from '../updates/threshold.js';
import type { Solver } from './choose.js';
import { isPlain } from './methods.js';
import type { Outcome } from './run.js';

export interface SweepPart {
  readonly site: Site;
  readonly kind: PriorKind;
  readonly form: Form;
  readonly update: Update;
}

interface SweepOptions {
  /** Whether the first update comes next again. */
  readonly isFollowed?: boolean;
  /** Whether a sampler takes the expected counts, and draws none. */
  readonly expectsCounts?: boolean;
}

/** A likelihood of nonnegative estimates needs a positive first one. */
export const startsSigned = (factor: Factor): boolean =>
  factor.isSigned && !observationsOf(factor).some(({ isRectified }) => isRectified);

/** A factor starts at its prior's size, if that leaves another to take the size of the data. */
function scalesOf({ problem, method, choices }: Solver): Map<string, number> {
  const sizes = choices.flatMap(({ block, kind, options, mode }) =>
    block.map((factor) => {
      const isHeeded = !isPlain(method) || kind.constraint?.fixesScale;
      return [factor.name, (isHeeded && kind.size?.(factor, options, mode)) || 0] as const;
    }),
  );
  const sized = sizes.filter(([, size]) => size);
  return startScales(problem, startsSigned, new Map(sized.length === sizes.length ? [] : sized));
}

export class Sweep {
  readonly workspace: Workspace;
  /** In the order of their updates. */
  readonly parts: readonly SweepPart[];
  readonly noises: readonly Noise[];
  readonly scales: ReadonlyMap<string, number>;
  readonly isWarm = scalar();
  private readonly thresholds: readonly ReturnType<typeof planThreshold>[];
  private readonly streams: Streams;
  private readonly mode: Mode;

  constructor(
    readonly solver: Solver,
    given: FitSettings,
    { storageLength, isSmooth = false }: { storageLength?: number; isSmooth?: boolean } = {},
  ) {
    const { problem, method, choices } = solver;
    const isVariational = choices.some(({ mode }) => mode === 'meanField');
    const workspace = (this.workspace = new Workspace(problem, storageLength, isVariational));
    workspace.allowsBounds = Boolean(method.isAdaptive) && choices.length > 1;
    this.mode = isVariational ? 'meanField' : method.mode;
    this.scales = scalesOf(solver);
    this.streams = new Streams(workspace);
    this.thresholds = problem.observations.flatMap((each) =>
      each.likelihood.threshold ? planThreshold(workspace, each) : [],
    );
    const { scales, streams, isWarm } = this;
    const settings = { ...given, exponent: method.options.includes('exponent') ? given.exponent : undefined };
    const allowsParts = Boolean(method.balances) || method.mode === 'draw';

    const parts = choices.map(({ block, kind, options, mode, forms }): SweepPart => {
      const [factor] = block;
      const form = forms[Number(forms.length > 1 && forms[0] === 'quadratic' && !hasSmallSystems(workspace, factor))];
      const penalty = wholePenalty(kind.penalty?.(options, mode));
      const site = {
        workspace,
        settings,
        mode,
        block,
        factor,
        options,
        penalty,
        shrinkage: method.isAdaptive && form === 'quadratic' ? planShrinkage(workspace, factor) : undefined,
        scales,
        streams,
        isWarm,
        allowsParts,
        isAdaptive: method.isAdaptive,
        isSmooth,
      };
      const update = kind.updates[mode]![form]!(site);
      if (update.geometric) workspace.geometric.set(factor.name, update.geometric.field);
      if (update.uncertainty) workspace.uncertain.set(factor.name, update.uncertainty);
      return { site, kind, form, update };
    });
    this.parts = parts.toSorted((a, b) => Number(Boolean(a.update.isLast)) - Number(Boolean(b.update.isLast)));

    const needsNoise = ({ name, likelihood }: Observed): boolean =>
      method.mode !== 'point' ||
      method.integrates ||
      likelihood.options.weight === 'learn' ||
      Boolean(problem.held?.[`${name}.sd`]);
    this.noises = problem.observations
      .filter((observed) => observed.likelihood.hasNoise && observed.likelihood.weight && needsNoise(observed))
      .map((observed) => new Noise(workspace, observed, this.mode));
  }

  /** Scales that leave the estimate as it is, and make the priors' penalty least. Updates alone would take long to find them. */
  private balance(script: Script): void {
    const [{ product }] = this.parts[0].site.factor.places;
    const isFree = ({ site: { block }, update }: SweepPart): unknown =>
      update.scaling && block.every(({ places }) => places.length === 1 && places[0].product === product);
    if (!this.parts.every(isFree)) return;
    const scalings = this.parts.map(({ update }) => update.scaling!);
    const logarithms = scalings.map(({ squares }) => script.evaluate(log(max(squares(script), 1e-30))));
    const mean = div(add(...logarithms), logarithms.length);
    scalings.forEach(({ fields }, n) => {
      const scale = script.evaluate(exp(mul(0.5, sub(mean, logarithms[n]))));
      for (const field of fields) script.assign(field, mul(field, scale));
    });
  }

  /** How many cheap passes begin a sweep. */
  private get passes(): number {
    return Math.max(0, ...this.parts.map(({ update }) => update.prelude?.passes ?? 0));
  }

  /** Records some of the updates, and can pause after each. */
  *update(script: Script, parts = this.parts, { isFollowed, expectsCounts }: SweepOptions = {}): Work {
    const { workspace, streams, mode } = this;
    const isCounted = mode === 'draw' && !expectsCounts && workspace.problem.observations.some(givesCounts);
    const counts = isCounted ? allocateCounts(workspace, script, streams) : new Map<string, Field>();
    // Where there are many passes, each takes one estimate of the cells for all the factors.
    if (this.passes)
      for (const { site } of parts.filter(({ form }) => form === 'counts'))
        counts.set(site.factor.name, script.like(workspace.field(site.factor), expectedCounts(site, script)));
    for (const [n, { site, update }] of parts.entries()) {
      const next = parts.at(isFollowed ? (n + 1) % parts.length : n + 1);
      script.section = `update ${site.block.map(({ name }) => name).join(', ')}`;
      script.upcoming = next && (next.update.geometric?.field ?? workspace.field(next.site.factor)).storage;
      update.record(
        script,
        evidenceOf(site, ({ name }) => counts.get(name)),
      );
      // Equations are blind to the scales of their unknowns, so those are moved only where shrinkage makes them drift.
      for (const move of this.solver.method.isAdaptive ? movesOf(workspace.problem, site.factor) : [])
        if (move.turns || workspace.state.has(DISPERSION))
          applyMove(workspace, script, move, this.scales.get(site.factor.name)!);
      yield;
    }
  }

  *record(script: Script, options?: SweepOptions): Work {
    const { workspace, streams, noises, mode } = this;
    if (this.solver.method.balances && this.parts.length) this.balance(script);
    if (mode === 'meanField') for (const noise of noises) noise.learn(script, streams);
    const cheap = this.parts.map((part) => ({ ...part, update: { ...part.update, ...part.update.prelude } }));
    for (let pass = 0; pass < this.passes; pass++) yield* this.update(script, cheap, { isFollowed: true });
    yield* this.update(script, this.parts, options);
    if (this.solver.method.isAdaptive)
      balanceRidges(
        script,
        this.parts.flatMap(({ site, update }) => (update.scaling ? site : [])),
      );
    script.section = 'noise';
    for (const noise of noises) {
      noise.measure(script);
      if (mode !== 'meanField') noise.learn(script, streams);
    }
    for (const learn of this.thresholds) learn(script, 'sweep');
    if (workspace.state.has('step')) script.assign(streams.step, add(streams.step, 1));
  }

  sharpen(script: Script): void {
    for (const { update } of this.parts) update.sharpen?.(script);
  }

  /** Plans what sets every field from the factors' starts. `isAgain` says that they are no longer zeros. */
  planStart(): (factors: Tensors, seed: number, isAgain?: boolean) => Promise<void> {
    const { workspace } = this;
    const routine = workspace.routine('start', (script) => {
      for (const { update } of this.parts) update.start?.(script);
      this.sharpen(script);
      for (const noise of this.noises) noise.measure(script);
      for (const learn of this.thresholds) learn(script, 'start');
    });
    return async (factors, seed, isAgain = false) => {
      await workspace.writeFactors(factors);
      for (const [name, field] of workspace.state) {
        const { first = name === 'seed' ? seed : 0, isLasting } = workspace.parameters.get(name) ?? {};
        if (isAgain ? isLasting : first === 0) continue;
        if (typeof first !== 'number') workspace.write(field, first);
        else workspace.session.write(field.storage, new (first ? Float64Array : Float32Array)(field.size).fill(first));
        await giveWay();
      }
      workspace.write(this.isWarm, [0]);
      await routine.run();
    };
  }

  /** What the fields hold. */
  async outcome(): Promise<Outcome> {
    const { workspace } = this;
    const outcome: Outcome = { factors: await workspace.readFactors() };
    for (const { site, update } of this.parts)
      if (update.report) outcome.posterior = { ...outcome.posterior, [site.factor.name]: await update.report() };
    const kept = [...workspace.parameters].filter(([, { state, isShown }]) => isShown || state !== 'stated');
    if (!kept.length && this.mode === 'point') return outcome;

    const values = await workspace.readNamed(kept.map(([name, { field }]) => [name, field]));
    Object.assign(outcome, sortParameters(workspace, values), { warnings: [] });
    for (const noise of this.noises) {
      const { learned, warnings } = await noise.report(values);
      Object.assign(outcome.learned!, learned);
      outcome.warnings!.push(...warnings);
    }
    return outcome;
  }
}

/** The values of parameters, as a result holds them. */
export function sortParameters(
  { parameters }: Workspace,
  values: Tensors,
): Required<Pick<Outcome, 'learned' | 'parameters'>> {
  const named = (isShown: boolean): [string, DenseTensor][] =>
    Object.entries(values).filter(([name]) => parameters.get(name)?.isShown === isShown);
  return {
    learned: Object.fromEntries(named(true).map(([name, { data }]) => [name, data[0]])),
    parameters: Object.fromEntries(named(false)),
  };
}
