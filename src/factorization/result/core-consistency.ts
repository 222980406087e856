/** Core consistency (Bro and Kiers 2003): how far the best Tucker core for CP's factors is from CP's own, the superdiagonal. */
import { concatenate } from '../../base/arrays.js';
import { PolyadError } from '../../base/errors.js';
import { gmres } from '../../math/gmres.js';
import { multiply, transpose } from '../../math/linalg.js';
import type { TensorInput } from '../../tensor/convert.js';
import { unravel } from '../../tensor/shape.js';
import { extentOfTensor } from '../delta/cells.js';
import type { Workspace } from '../delta/workspace.js';
import { ESTIMATE } from '../language/likelihood.js';
import type { Observation, Product } from '../language/model.js';
import { gaussian } from '../likelihoods/gaussian.js';
import { Field, sizeOf, without } from '../plan/field.js';
import { meanWeight, type Observed } from '../problem/problem.js';
import { againstData, basisOf, planSums, type DiagnosticOptions } from './against-data.js';
import { planCellTotal } from './cell-total.js';
import { arrange } from './components.js';
import { unitColumns } from './factor-match.js';
import { familiesOf, principalOf, recordIn, type Family, type Shaped } from './layout.js';
import type { FittedInput } from './model-file.js';
import { Recast } from './recast.js';

const MOST_CORE_CELLS = 2 ** 22;
/** The core's equations are in orthonormal bases. They take one step for complete data, and few where cells are missing. */
const [TOLERANCE, MOST_STEPS] = [1e-4, 100];

/** The product that has the components, and its operands that have more than a weight for each; or why there is none. */
export function modesOf(
  fit: Shaped,
  { name, likelihood }: Observation,
): { family: Family; modes: Product; product: Product } | string {
  const family = principalOf(familiesOf(fit));
  const [term, another] = family?.terms.filter(({ observation }) => observation.name === name) ?? [];
  if (!family || !term || another) return `${name} has no product that is a sum of components, as that of CP is`;
  const modes = term.operands.filter(({ indices }) => indices.length > 1);
  if (modes.length < 3) return 'the core of two factors is always diagonal, so it takes three or more';
  if (likelihood.link)
    return `the estimate of ${likelihood.name} data is not its mean, so it has no least-squares core`;
  if (family.size ** modes.length > MOST_CORE_CELLS)
    return `a core of ${family.size}^${modes.length} cells is too large`;
  return {
    family,
    modes,
    product: term.product.filter((operand) => !term.operands.includes(operand) || modes.includes(operand)),
  };
}

/** Multiplies the first axis of a row-major tensor by a matrix, and makes the result its last. */
function turned(tensor: Float64Array, rows: readonly Float64Array[]): Float64Array {
  const rest = tensor.length / rows.length;
  const matrix = concatenate(rows);
  return multiply(transpose(tensor, rows.length, rest), matrix, rest, rows.length, rows[0].length);
}

export interface Consistency {
  readonly percent: number;
  /** What it lacks of 100, over what independent noise of the residual's size would take from it. */
  readonly overNoise: number;
}

/** Undefined where it has no meaning. The workspace holds the factors. */
export async function consistencyIn(
  workspace: Workspace,
  observed: Observed,
  fit: Shaped,
): Promise<Consistency | undefined> {
  const found = modesOf(fit, observed);
  if (typeof found === 'string') return undefined;
  const { family, modes, product } = found;
  const { factors, sorted } = arrange(fit, [family], family);
  const { weights } = sorted[0].terms.find(({ observation }) => observation === observed.name)!;
  if (weights.includes(0)) return undefined;

  const values = new Map(workspace.values);
  const bases = modes.map(({ name, indices }, n) => {
    const axis = indices.findIndex((index) => family.names.includes(index));
    const { basis, mixing } = basisOf(unitColumns(factors[name], axis));
    const own = `#${n}`;
    const rows = without(extentOfTensor(indices, factors[name]), family.names);
    const cells = transpose(concatenate(basis), basis.length, sizeOf(rows));
    const field = Field.of(new Map([...rows, [own, basis.length]]), cells);
    values.set(own, field);
    return { mixing, operand: { name: own, indices: field.axes, at: 0 } };
  });
  const core = Field.of(new Map(bases.map(({ operand, mixing }) => [operand.name, mixing.length])));
  values.set('#', core);
  const others = product.map((operand) => bases[modes.indexOf(operand)]?.operand ?? operand);

  // The core less the superdiagonal is the core of the residual, which keeps more digits. A robust loss clips that.
  const { likelihood } = observed;
  const { downhill } = (likelihood.estimate === 'signed' ? likelihood : gaussian.formsOf({})).gradient(observed);
  const target = await planSums(workspace, observed, downhill, core.extent, { others, values })();
  const tucker = new Recast(workspace, () => [[...others, { name: '#', indices: core.axes, at: 0 }]]);
  const project = planSums(tucker, observed, ESTIMATE, core.extent, { others, values });
  tucker.attach(workspace.session);
  const times = (vector: Float64Array): Promise<Float64Array> => (tucker.write(core, vector), project());
  const { x } = await gmres(times, target, TOLERANCE, MOST_STEPS);
  const excess = bases.reduce((tensor, { mixing }) => turned(tensor, mixing), x);

  const shape = modes.map(() => family.size);
  // The core depends on which factors hold the weights. An even share favours no axis.
  const shares = weights.map((weight) => Math.abs(weight) ** (1 / modes.length));
  const scaleAt = (at: number): number => unravel(at, shape).reduce((scale, k) => scale * shares[k], 1);
  const distance = excess.reduce((sum, value, at) => sum + (value / scaleAt(at)) ** 2, 0);

  const { observed: count, cells } = observed.summary;
  const squares = await planCellTotal(workspace, observed, gaussian.formsOf({}).loss(observed))();
  const gains = bases.map(({ mixing }) =>
    mixing.reduce((sum, row) => row.reduce((all, x, k) => all + (x / shares[k]) ** 2, sum), 0),
  );
  const ofNoise = gains.reduce(
    (product, gain) => product * gain,
    ((2 * squares) / count / meanWeight(observed)) * (cells / count),
  );
  return Number.isFinite(distance)
    ? { percent: 100 * (1 - distance / family.size), overNoise: distance / ofNoise }
    : undefined;
}

/** 100 if the data has no interactions between the components. It falls, often below 0, once there are too many. */
export async function coreConsistency(
  fitted: FittedInput,
  X: TensorInput,
  options?: DiagnosticOptions,
): Promise<number> {
  const record = recordIn(fitted);
  return againstData('coreConsistency', record, X, options, async (workspace, observed) => {
    const consistency = await consistencyIn(workspace, observed, record);
    if (consistency) return consistency.percent;
    const reason = modesOf(record, observed);
    throw new PolyadError(
      `there is no core consistency: ${typeof reason === 'string' ? reason : 'a component is zero; fit fewer'}`,
    );
  });
}
