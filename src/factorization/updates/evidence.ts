/** What the data tell of a factor, in the forms that posteriors and samplers take. */
import { max, mul, type Expr } from '../../kernels/formulas/expr.js';
import type { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import { Allocation, type Tally } from '../delta/allocation.js';
import { NormalEquations, type EquationOptions } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import { ONE, type CellTerm } from '../language/likelihood.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { localSplit } from '../plan/shard.js';
import type { Factor, Observed } from '../problem/problem.js';
import type { Evidence, Site } from './contract.js';
import type { Streams } from './streams.js';

export const givesCounts = ({ likelihood }: Observed): boolean => Boolean(likelihood.counts);

/** The factor with only the places that give counts, or only the others. */
export function partOf(factor: Factor, isOfCounts: boolean): Factor {
  return { ...factor, places: factor.places.filter(({ observed }) => givesCounts(observed) === isOfCounts) };
}

/** Records a draw of the counts that fall to each entry of each free factor, by name. */
export function allocateCounts(workspace: Workspace, script: Script, streams: Streams): Map<string, Field> {
  const { problem, ranks } = workspace;
  const observations = problem.observations.filter(givesCounts);
  const factors = problem.factors.filter((factor) => partOf(factor, true).places.length);
  const free = factors.filter(({ fixed }) => !fixed);
  const fields = factors.map((factor) => workspace.field(factor));
  const counts = free.map((factor) => workspace.field(factor).blank());
  let allocations: Allocation[] | undefined;
  const allocate = (arrays: Floats[], random: Random): void => {
    const given = arrays.slice(factors.length).map((array) => array.fill(0));
    const tallies = factors.map((factor, n): [string, Tally] => [
      factor.name,
      { data: arrays[n], stride: [...fields[n].strides], offset: 0, counts: given[free.indexOf(factor)] },
    ]);
    allocations ??= observations.flatMap((each) =>
      each.likelihood.weight && !each.share?.split.isSpare ? new Allocation(problem, each) : [],
    );
    for (const allocation of allocations) allocation.draw(new Map(tallies), random);
    given.forEach((array, n) => localSplit(ranks, counts[n].axes) ?? ranks?.add(array));
  };
  const key = String(observations.map(({ share }) => share?.split.begin));
  if (free.length) streams.onHost(script, 'allocate the counts', [...fields, ...counts], allocate, key);
  return new Map(free.map(({ name }, n) => [name, counts[n]]));
}

/** L ∘ Δ(M ∘ X / X̂(L); L). */
export function expectedCounts({ workspace, factor }: Site, script: Script): Expr {
  const values = workspace.geometricValues;
  const numerator = (each: Observed): CellTerm[] => [each.likelihood.ratio!(each).numerator];
  return mul(values.get(factor.name) as Field, workspace.delta(script, partOf(factor, true), numerator, { values })[0]);
}

/** `allocated` gives the counts, if they were shared out for all the factors at once. */
export function evidenceOf(site: Site, allocated: () => Field | undefined): Evidence {
  const { workspace, factor, mode, streams } = site;
  const options: EquationOptions = { mode, uniformsOf: ({ share }) => streams.uniforms(share?.split.begin) };
  const ofCounts = partOf(factor, true);
  return {
    options,
    counts: (script) => [
      allocated() ?? expectedCounts(site, script),
      max(workspace.delta(script, ofCounts, () => [ONE])[0], 0),
    ],
    equations: (script) => new NormalEquations(workspace, script, partOf(factor, false), options),
  };
}
