/** The EM rule of Yılmaz (2012, section 4.3.1): Z ← Z + ρ Z^p ∘ Δ(M ∘ (X − X̂) ∘ X̂^−p) / Δ^(2−p)(M). */
import { abs, add, ifLess, max, mul, square, type Expr } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import { cellCount } from '../../tensor/shape.js';
import { ONE } from '../language/likelihood.js';
import type { Operand } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { othersAt, type Observed, type Place, type Problem } from '../problem/problem.js';
import type { Planner, Site } from './contract.js';
import { givesCounts } from './evidence.js';
import { floorOf, multiplicative } from './mu.js';
import { stepDownhill } from './step.js';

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
function latentPrecision(site: Site, script: Script, place: Place): Expr {
  const { workspace, factor } = site;
  const { observed } = place;
  const p = observed.likelihood.power!;
  const values = new Map(workspace.values);
  for (const { name } of othersAt(place)) {
    values.set(name, raised(script, workspace.values.get(name)!, 2 - p));
  }
  const [delta] = workspace.delta(script, factor, () => [ONE], { values, places: [place] });
  const Z = max(workspace.field(factor), Math.max(floorOf(site), 1e-24 ** (1 / Math.max(1, p))));
  return mul(latentTerms(workspace.problem, observed) ** (1 - p), power(Z, -p), delta);
}

export const em: Planner = (site) => {
  const { places } = site.factor;
  // For counts the rule is the multiplicative one, which needs no search.
  if (places.every(({ observed }) => givesCounts(observed))) return multiplicative(site);
  return {
    record(script) {
      const curvature = add(...places.map((place) => latentPrecision(site, script, place)));
      stepDownhill(site, script, { curvature, firstLength: 1, mostLength: 1 });
    },
  };
};
