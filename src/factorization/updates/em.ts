/** The EM rule of Yılmaz (2012, section 4.3.1): Z ← Z + ρ Z^p ∘ Δ(M ∘ (X − X̂) ∘ X̂^−p) / Δ^(2−p)(M). */
import { abs, add, ifLess, max, mul, square, type Expr } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import { cellCount } from '../../tensor/shape.js';
import { stepDownhill } from './step.js';
import { ModelError } from '../language/model.js';
import { ONE } from '../likelihoods/tweedie.js';
import type { Operand } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { isGaussian, isSigned, type Factor, type Observed, type Place, type Problem } from '../problem/problem.js';
import { refuseNegative, requireGammaModes, requireNonnegativeStarts, requirePriors } from '../refusals.js';
import type { Solver } from '../solvers/solver.js';
import type { Workspace } from '../delta/workspace.js';
import { floorOf, updateMultiplicatively } from './mu.js';

/** K: the latent terms that add up to one cell. */
function latentTerms({ indices }: Problem, observed: Observed): number {
  return observed.products.reduce((total, product) => {
    const hidden = new Set(product.flatMap((operand) => operand.indices).filter((i) => !observed.indices.includes(i)));
    return total + cellCount([...hidden].map((index) => indices.get(index)!.size));
  }, 0);
}

/** Each nonzero entry's magnitude to a power. */
function raised(script: Script, operand: Operand, exponent: number): Operand {
  if (!(operand instanceof Field)) {
    const { list } = operand.entries;
    const values = Float64Array.from(list.values, (x) => x && Math.abs(x) ** exponent);
    return new SparseField(new Entries({ ...list, values }), operand.axes);
  }
  const value = exponent === 2 ? square(operand) : ifLess(1e-30, abs(operand), power(abs(operand), exponent), 0);
  const layout = pick(operand.extent, operand.memoryOrder);
  return script.once(`${script.keyOf(operand)}^${exponent}`, () => script.evaluate(value, layout).over(operand.extent));
}

/** w Z^−p Δ^(2−p)(M) / ρ at one place. ρ = K^(p−1) is the paper's where the latent terms are equal. */
function latentPrecision(workspace: Workspace, script: Script, factor: Factor, place: Place): Expr {
  const { observed, product, reference } = place;
  const p = observed.likelihood.power;
  const values = new Map(workspace.values);
  for (const { name } of product.filter((operand) => operand !== reference)) {
    values.set(name, raised(script, workspace.values.get(name)!, 2 - p));
  }
  const [delta] = workspace.delta(script, factor, () => [ONE], { values, places: [place] });
  const Z = max(workspace.field(factor), Math.max(floorOf(workspace, factor), 1e-24 ** (1 / Math.max(1, p))));
  return mul(latentTerms(workspace.problem, observed) ** (1 - p), power(Z, -p), delta);
}

function update(workspace: Workspace, script: Script, factor: Factor): void {
  // For counts the rule is the multiplicative one, which needs no search.
  if (factor.places.every(({ observed }) => observed.likelihood.power === 1)) {
    return updateMultiplicatively(workspace, script, factor);
  }
  const curvature = add(...factor.places.map((place) => latentPrecision(workspace, script, factor, place)));
  stepDownhill(workspace, script, factor, { curvature, isSigned: isSigned(factor), firstLength: 1, mostLength: 1 });
}

export const em: Solver = {
  method: 'em',
  isSigned,

  check(problem) {
    requirePriors(problem, 'em', ['normal', 'nonnegative', 'gamma']);
    requireGammaModes(problem, 'em');
    const reason =
      "method 'em' needs nonnegative operands in an observation that is not gaussian; use method 'additive'";
    for (const { products } of problem.observations.filter((observed) => !isGaussian(observed))) {
      for (const { name } of products.flat()) {
        const [known, factor] = [problem.known.get(name), problem.factors.find((each) => each.name === name)];
        if (known && known.summary.min < 0) refuseNegative(name, known.data, reason);
        if (factor && isSigned(factor)) throw new ModelError(problem.model.text, factor.prior!.at, reason);
      }
    }
    const nonnegative = problem.factors.filter((factor) => !isSigned(factor));
    requireNonnegativeStarts(nonnegative, "its prior or its likelihood makes it nonnegative under method 'em'");
  },

  plan(workspace) {
    const sweep = workspace.routine('sweep', (script) =>
      workspace.eachFactor(script, (factor) => update(workspace, script, factor)),
    );
    return { sweep: (count) => sweep.run(count), loss: workspace.planLoss() };
  },
};
