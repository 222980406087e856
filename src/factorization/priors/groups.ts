/** Groups of features whose weights are shrunk alike. Group 0 has the strength 1, and a sampler learns each other's. */
import { countsOf } from '../../base/arrays.js';
import { listOf } from '../../base/errors.js';
import { gammaDraw } from '../../kernels/formulas/draws.js';
import { add, div, ifLess, max, mul, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { toDense } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import { membership } from '../../tensor/sparse.js';
import type { Reference } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, positionsAlong } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Problem } from '../problem/problem.js';
import { storedValues } from '../problem/summary.js';
import type { Site } from '../updates/contract.js';

const GROUP = '(group)';

export interface Strengths {
  /** The multiple of the precision that each feature's weights have. */
  of(script: Script): Value;
  /** From each feature's sum of squared weights, in units of that precision. `width` weights are in each sum. */
  draw(script: Script, squares: Expr, width: number): void;
}

export const EVEN: Strengths = { of: () => 1, draw: () => {} };

/** Each strength has a Gamma(½, ½) prior. */
function drawStrength({ streams }: Site, count: Value, squares: Expr): Expr {
  return div(mul(2, gammaDraw(mul(0.5, add(1, count)), streams.uniforms())), add(1, max(squares, 0)));
}

/** One learned strength for all of `count` features. */
export function oneStrength(site: Site, name: string, count: number): Strengths {
  const { field } = site.workspace.parameter(name, { first: 1, isShown: false });
  return {
    of: () => field,
    draw: (script, squares, width) => script.assign(field, drawStrength(site, count * width, sum(script, squares))),
  };
}

/** Why `groups=` cannot number the features along an index. */
export function groupsFault(
  { known }: Problem,
  groups: Reference | undefined,
  features: readonly string[],
): string | undefined {
  if (!groups) return undefined;
  const { data } = known.get(groups.name)!;
  const isNumbering = storedValues(data).every(
    (group) => Number.isInteger(group) && group >= 0 && group <= data.shape[0],
  );
  if (groups.indices.length !== 1 || !features.includes(groups.indices[0]) || !isNumbering)
    return `groups= must give a group, counted from 0, for each position of ${listOf(features)}`;
}

export function groupedStrengths(site: Site, groups: Reference | undefined): Strengths {
  if (!groups || site.mode !== 'draw') return EVEN;
  const { workspace, factor } = site;
  const owners = Uint32Array.from(contiguous(toDense(workspace.problem.known.get(groups.name)!.data)));
  const sizes = countsOf(owners, 1 + owners.reduce((a, b) => Math.max(a, b)));
  const extent = new Map([[GROUP, sizes.length]]);
  const members = new SparseField(new Entries(membership(owners, [owners.length, sizes.length])), [
    groups.indices[0],
    GROUP,
  ]);
  const { field, state } = workspace.parameter(`${factor.name}.strengths`, { first: sizes.map(() => 1), extent });
  return {
    of: (script) => einsum(script, [members, field], groups.indices),
    draw(script, squares, width) {
      if (state !== 'learned') return;
      const totals = einsum(script, [members, sum(script, squares, groups.indices)], [GROUP]);
      const drawn = drawStrength(site, mul(width, Field.of(extent, sizes)), totals);
      script.assign(field, ifLess(0, positionsAlong(GROUP, sizes.length), drawn, 1));
    },
  };
}
