/** Sets a fitted model against data again. */
import { PolyadError } from '../../base/errors.js';
import { readOptions } from '../../base/options.js';
import { BACKEND_OPTIONS, withSession, type BackendOptions } from '../../kernels/open.js';
import { addScaled, dot, symmetricEigen } from '../../math/linalg.js';
import { toTensor, type TensorInput } from '../../tensor/convert.js';
import type { Values } from '../delta/delta.js';
import { Workspace } from '../delta/workspace.js';
import type { CellTerm } from '../language/likelihood.js';
import type { Product } from '../language/model.js';
import { Field, scalar, type Extent } from '../plan/field.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { bindProblem } from '../problem/bind.js';
import { preprocess } from '../problem/preprocessing.js';
import { withObservations, withSigns, type Factor, type Observed, type Problem } from '../problem/problem.js';
import { parseModel } from '../solvers/vocabulary.js';
import { observationNamed } from './estimate.js';
import { estimatingFor } from './precision.js';
import type { FitRecord } from './record.js';

export interface DiagnosticOptions extends BackendOptions {
  /** The observation that the data is of. By default the first. */
  tensor?: string;
}

/** The fit's problem, with one observation alone. Its weight is 1, and its factors have no priors. */
function problemOf(record: FitRecord, X: TensorInput, name?: string): Problem {
  const model = parseModel(record.model);
  const tensor = toTensor(X);
  const seen = observationNamed(record, name ?? model.observations[0].name, tensor.shape.length);
  const observation = { ...seen, likelihood: { ...seen.likelihood, weight: 1 } };
  const indices = observation.indices.map((index) => record.indices[index]);
  checkAgainstIndices(`data ${observation.name}`, tensor, indices);
  const operands = observation.products.flat();
  const used = <T>(all: Record<string, T>): Record<string, T> =>
    Object.fromEntries(Object.entries(all).filter(([each]) => operands.some((operand) => operand.name === each)));
  const data = { ...used(record.known), [observation.name]: align(tensor, indices) };
  // A factor's axes are in the same order wherever it stands, so the fitted ones settle the hidden sizes.
  const problem = bindProblem(
    { ...model, observations: [observation], priors: [] },
    { data, init: used(record.factors) },
  );
  if (!problem.observations[0].summary.observed) throw new PolyadError(`data ${observation.name} has no observed cell`);
  const steps = record.preprocessing?.[observation.name];
  const observations = problem.observations.map((each) => (steps ? preprocess(problem, each, steps, []) : each));
  return withSigns(withObservations(problem, observations), ({ init }) => init!.data.some((x) => x < 0));
}

/** Runs a job on a workspace that holds these factors, and the thresholds that were learned with them. */
export function withFactors<T>(
  problem: Problem,
  { factors, learned }: Pick<FitRecord, 'factors' | 'learned'>,
  options: BackendOptions,
  job: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  return withSession(options, 0, (session) => {
    const workspace = new Workspace(problem, session.limits.storageLength);
    workspace.attach(session);
    for (const observed of problem.observations) {
      const threshold = learned?.[`${observed.name}.${observed.likelihood.threshold?.name}`];
      if (threshold) workspace.thresholds.set(observed, scalar(threshold));
    }
    for (const factor of problem.factors) workspace.write(workspace.field(factor), factors[factor.name]);
    return job(workspace);
  });
}

/** Runs it with the fit's factors and one observation, on the CPU and in the fit's precision unless told otherwise. */
export function againstData<T>(
  owner: string,
  record: FitRecord,
  X: TensorInput,
  given: DiagnosticOptions | undefined,
  job: (workspace: Workspace, observed: Observed) => Promise<T>,
): Promise<T> {
  const { tensor, ...options } = readOptions(owner, { ...BACKEND_OPTIONS, tensor: {} }, given);
  const problem = problemOf(record, X, tensor);
  return withFactors(problem, record, estimatingFor(record, options), (workspace) =>
    job(workspace, problem.observations[0]),
  );
}

/** Plans Σ_observed term(x, x̂) × `others`, down to the axes of an extent, and gives what runs it. */
export function planSums(
  workspace: Workspace,
  observed: Observed,
  term: CellTerm,
  extent: Extent,
  { others = [], values }: { others?: Product; values?: Values } = {},
): () => Promise<Float64Array> {
  const sums = Field.of(extent);
  // These are the Δ of a factor over the extent that multiplies the others.
  const reference = { name: '', indices: sums.axes, at: 0 };
  const places = [{ observed, product: [...others, reference], reference }];
  const routine = workspace.routine('sums', (script) => {
    const [delta] = workspace.delta(script, reference as Factor, () => [term], { values, places });
    script.assign(sums, delta);
  });
  return async () => {
    await routine.run();
    return Float64Array.from((await workspace.read([sums]))[0].data);
  };
}

/** A direction of unit columns that is this short, squared, is one that f32 cannot tell from none. */
const LEAST_EIGENVALUE = 1e-12;

/** An orthonormal basis of what some unit columns span. Row k of `mixing` makes its vector k out of them. */
export function basisOf(columns: readonly Float64Array[]): { basis: Float64Array[]; mixing: Float64Array[] } {
  const n = columns.length;
  const { values, vectors } = symmetricEigen(
    columns.flatMap((a) => columns.map((b) => dot(a, b))),
    n,
  );
  const mixing = Array.from(
    values.filter((value) => value > LEAST_EIGENVALUE),
    (value, k) => vectors.slice(k * n, (k + 1) * n).map((x) => x / Math.sqrt(value)),
  );
  const mixed = (row: Float64Array): Float64Array =>
    columns.reduce((sum, column, k) => addScaled(sum, column, row[k]), new Float64Array(columns[0].length));
  return { basis: mixing.map(mixed), mixing };
}
