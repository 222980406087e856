/** Rows that spread over a graph, as heat does. Nodes between which a random walk passes easily end with like rows. */
import { einsum } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field } from '../../../factorization/plan/field.js';
import { sum } from '../../../factorization/plan/sums.js';
import { planOn } from '../../../factorization/solvers/singular-vectors.js';
import { add, div, max, mul, sqrt, square, sub } from '../../../kernels/formulas/expr.js';
import { withSession, type BackendOptions } from '../../../kernels/open.js';
import { rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import type { Adjacency } from '../adjacency.js';

/** Keeps a row of zeros from being divided by its length. */
const TINY = 1e-30;

/**
 * The rows after each of these numbers of steps of Z ← (Z + D^−½ A D^−½ Z) / 2, at unit length. The part that every walk
 * tends to, √degree, is taken off first, or it would make all rows alike.
 */
export function diffused(
  neighbours: Adjacency,
  { data, shape }: DenseTensor,
  steps: readonly number[],
  options: BackendOptions,
): Promise<DenseTensor[]> {
  const [nodes, width] = shape;
  const { heads, tails } = neighbours.pairs;
  const values = Float32Array.from(heads, (head, n) => (neighbours.degree(head) * neighbours.degree(tails[n])) ** -0.5);
  const stationary = Float32Array.from({ length: nodes }, (_, node) =>
    Math.sqrt(neighbours.degree(node) / heads.length),
  );
  return withSession(options, 2 * heads.length * width * steps.at(-1)!, async (session) => {
    const plan = planOn(session);
    const walk = new SparseField(new Entries({ coords: [heads, tails], values, shape: [nodes, nodes] }), [
      'node',
      'other',
    ]);
    const Z = Field.of(new Map(Object.entries({ node: nodes, k: width })), data);
    const [limit, unit] = [Field.of(new Map([['node', nodes]]), stationary), Z.blank()];
    const start = plan.routine('start', (script) =>
      script.assign(Z, sub(Z, mul(limit, einsum(script, [limit, Z], ['k'])))),
    );
    const step = plan.routine('step', (script) =>
      script.assign(Z, mul(0.5, add(Z, einsum(script, [walk, Z.renamed(['other', 'k'])], Z.axes)))),
    );
    const scale = plan.routine('scale', (script) =>
      script.assign(unit, div(Z, sqrt(max(sum(script, square(Z), ['node']), TINY)))),
    );
    plan.attach(session);

    await start.run();
    const found: DenseTensor[] = [];
    for (const [n, count] of steps.entries()) {
      await step.run(count - (steps[n - 1] ?? 0));
      await scale.run();
      found.push(rowMajor(Float32Array.from((await plan.read([unit]))[0].data), shape));
    }
    return found;
  });
}
