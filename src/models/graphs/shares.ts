import { contiguous, dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';

/** Each row over its sum. A row of zeros is shared evenly. */
export function byRow(table: DenseTensor): DenseTensor {
  const [nodes, width] = table.shape;
  const shares = Float64Array.from(contiguous(table));
  for (let node = 0; node < nodes; node++) {
    const row = shares.subarray(node * width, (node + 1) * width);
    const total = row.reduce((sum, share) => sum + share);
    row.set(row.map((share) => (total ? share / total : 1 / width)));
  }
  return dense(shares, table.shape, { labels: table.labels, axes: ['node', 'block'] });
}
