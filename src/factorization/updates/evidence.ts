/** What the data tell of a factor, in the forms that posteriors and samplers take. */
import { max, mul, toExpr, type Expr } from '../../kernels/formulas/expr.js';
import { allocate } from '../delta/allocation.js';
import { NormalEquations, type EquationOptions } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import { ONE, type CellTerm } from '../language/likelihood.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import type { Factor, Observed, Place } from '../problem/problem.js';
import type { Evidence, Site } from './contract.js';
import type { Streams } from './streams.js';

export const givesCounts = ({ likelihood }: Observed): boolean => Boolean(likelihood.counts);

/** The factor with only the places that give counts, or only the others. */
export function partOf(factor: Factor, isOfCounts: boolean): Factor {
  return { ...factor, places: factor.places.filter(({ observed }) => givesCounts(observed) === isOfCounts) };
}

/** The places where a factor's entries have an exposure. */
export const exposedPlaces = ({ places }: Factor): Place[] =>
  places.filter(({ observed }) => givesCounts(observed) && !observed.likelihood.isChance);

/** Records a draw of the counts that fall to each entry of each free factor, by name. */
export function allocateCounts(workspace: Workspace, script: Script, streams: Streams): Map<string, Field> {
  const { observations, factors } = workspace.problem;
  const free = factors.filter((factor) => !factor.fixed && partOf(factor, true).places.length);
  const sources = observations
    .filter(givesCounts)
    .map((each) => [each, streams.inRuns(each.share?.split.begin)] as const);
  return free.length ? allocate(workspace, script, free, new Map(sources)) : new Map();
}

/** L ∘ Δ(M ∘ X / X̂(L); L). */
export function expectedCounts({ workspace, factor }: Site, script: Script): Expr {
  const values = workspace.geometricValues;
  const numerator = (each: Observed): CellTerm[] => [each.likelihood.ratio!(each).numerator];
  return mul(values.get(factor.name) as Field, workspace.delta(script, partOf(factor, true), numerator, { values })[0]);
}

/** `allocated` gives the counts, if they were shared out for all the factors at once. */
export function evidenceOf(site: Site, allocated: (factor: Factor) => Field | undefined): Evidence {
  const { workspace, factor, mode, streams } = site;
  const options: EquationOptions = { mode, uniformsOf: ({ share }) => streams.uniforms(share?.split.begin) };
  return {
    options,
    counts(script, member = factor) {
      const places = exposedPlaces(member);
      return [
        allocated(member) ?? expectedCounts({ ...site, factor: member }, script),
        places.length ? max(workspace.delta(script, member, () => [ONE], { places })[0], 0) : toExpr(0),
      ];
    },
    equations: (script) => new NormalEquations(workspace, script, partOf(factor, false), options),
  };
}
