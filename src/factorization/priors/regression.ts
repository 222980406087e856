/**
 * Rows that are normal about a linear map of their features: x ~ Normal(B'f, Λ⁻¹), where a row of B in group g is
 * Normal(0, (λ_g Λ)⁻¹). A row holds the factors of a block side by side. Λ is 1 / sd² or, with no `sd=`, a Wishart matrix.
 */
import { orElse, POSITIVE } from '../../base/options.js';
import { add, mul, sub, toExpr, type Expr } from '../../kernels/formulas/expr.js';
import { Block, blockFault } from '../delta/block.js';
import type { Reference } from '../language/model.js';
import { OBSERVATION, OPERAND } from '../language/vocabulary.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { solve } from '../plan/systems.js';
import type { Planner, PriorKind, Site } from '../updates/contract.js';
import { EVEN, groupsFault } from './groups.js';
import { Design } from './regressions/design.js';
import { isotropic, unitOf, wishart } from './regressions/spread.js';

type Options = {
  /** Over the rows' index, and then the features'. */
  readonly features: Reference;
  readonly groups?: Reference;
  /** An observation. That a cell of it is observed, whatever its value, is one more feature of the cell's row. */
  readonly pattern?: string;
  readonly sd?: number | 'learn';
};

/** A sampler's rows start at this share of their units. */
const FIRST_SHARE = 0.1;

/**
 * A learned covariance and its rows hold each other in place, so plain draws mix slowly. A row is over-relaxed instead
 * (Adler 1981): it crosses its conditional mean by this share of its distance, and takes less noise. Its conditional
 * distribution stays as it is.
 */
const OVERSHOOT = 0.6;

const update: Planner<Options> = (site) => {
  const { workspace, factor, options, mode, streams } = site;
  const block = new Block(workspace, site.block, options.features.indices[0]);
  const { column, extent } = block;
  const spread = options.sd ? isotropic(site as Site, block, options.sd) : wishart(site as Site, block);
  const design = new Design(site as Site, block, options);
  const centre = workspace.stateField(`${factor.name}.centre`, extent);
  const width = extent.get(column)!;
  const rows = workspace.problem.indices.get(block.row)!.size;
  const deviations = (script: Script): Field =>
    script.evaluate(sub(block.gathered(script), design.times(script)), extent);
  const squares = (script: Script): Expr =>
    add(...[deviations(script), ...design.weights].map((part) => sum(script, mul(part, spread.pull(script, part)))));
  const isPoint = mode === 'point';

  return {
    start(script) {
      spread.start?.(script);
      design.measure(script);
      script.assign(centre, design.times(script));
      for (const member of site.block.filter(({ init }) => !init && !options.sd)) {
        const Z = workspace.field(member);
        script.assign(Z, mul(Z, (FIRST_SHARE * unitOf(workspace, member)) / site.scales.get(member.name)!));
      }
    },
    record(script, evidence) {
      // A point estimate's weights may have been scaled or undone since.
      if (isPoint) script.assign(centre, design.times(script));
      const { unknowns, matrix, right } = block.equations(script, evidence.options);
      const X = block.gathered(script);
      const equations = {
        unknowns,
        matrix: add(matrix, spread.matrix),
        right: add(right, spread.pull(script, centre)),
      };
      if (isPoint || options.sd)
        solve(script, X, equations, { noise: isPoint ? undefined : streams.normal(X), start: X });
      else {
        const [near, share] = [script.temporary(X.extent), Math.sqrt((1 - OVERSHOOT) / (1 + OVERSHOOT))];
        solve(script, near, equations, { noise: mul(share, streams.normal(X)), start: X });
        script.assign(X, add(near, mul(OVERSHOOT, sub(near, X))));
      }
      block.scatter(script, X);
      if (!design.isLearned) return;
      design.regress(script, X, centre, isPoint ? undefined : spread.planNoise(script));
      if (isPoint) return;
      const weighed = design.parts.map(({ weights, strengths }) => [weights, strengths.of(script)] as const);
      spread.draw(script, [[script.evaluate(sub(X, centre), extent), 1], ...weighed], rows + design.count);
      for (const { weights, strengths } of design.parts.filter((part) => part.strengths !== EVEN))
        strengths.draw(script, mul(weights, spread.pull(script, weights)), width);
    },
    addLoss(script, addToTotal) {
      if (!isPoint) return;
      addToTotal(squares(script), 1 / 2);
      const sd = options.sd === 'learn' ? 1 : options.sd!;
      addToTotal(toExpr(Math.log(Math.sqrt(2 * Math.PI) * sd)), (rows + design.count) * width);
    },
    scaling: design.isLearned
      ? { squares, fields: [...site.block.map((member) => workspace.field(member)), ...design.weights] }
      : undefined,
  };
};

export const regression: PriorKind<Options> = {
  options: {
    features: { ...OPERAND, required: true },
    groups: OPERAND,
    pattern: OBSERVATION,
    sd: orElse(POSITIVE, 'learn'),
  },
  domain: 'signed',
  takesBlocks: true,
  updates: { point: { quadratic: update }, draw: { quadratic: update } },
  refusal({ problem, block, mode, isVariational }, { features, groups, pattern, sd }) {
    const [row, feature] = features.indices;
    if (features.indices.length !== 2) return 'features= takes a matrix, over the rows and then the features';
    if (mode === 'point' && (!sd || groups || pattern))
      return 'a point estimate learns no covariance and no strengths, so it needs sd=, and takes no groups= or pattern=';
    if (isVariational && block.length > 1) return 'the rows of a block are not solved beside a posterior';
    if (pattern && !problem.observations.find(({ name }) => name === pattern)!.indices.includes(row))
      return `${pattern} has no index ${row}`;
    return blockFault(problem, block, row) ?? groupsFault(problem, groups, [feature]);
  },
  size: (_, { sd }) => (typeof sd === 'number' ? sd : undefined),
};
