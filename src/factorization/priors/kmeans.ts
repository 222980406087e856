/** k-means as kernels, for a prior that forms clusters in mid-fit. Several starts run side by side, and the best is kept. */
import { abs, add, div, ifLess, max, min, mul, square, sub, uniform, type Expr } from '../../kernels/formulas/expr.js';
import { einsum } from '../plan/einsum.js';
import { Field, positionsAlong, scalar, sizeOf, unite, type Extent } from '../plan/field.js';
import { isLeast } from '../plan/least.js';
import type { Plan } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Streams } from '../updates/streams.js';

const [START, STARTS] = ['(start)', 4];
/** Kernels cannot stop early. The sweeps that follow go on moving the clusters, so these need not converge. */
const ROUNDS = 20;

/** Each position along the `items` is a point, whose coordinates lie along the field's other axes. */
export interface Points {
  readonly field: Field;
  readonly items: Extent;
}

/** Gives 1 at each item's cluster, and 0 at the others. `clusters` is one axis. */
export function kmeans(plan: Plan, script: Script, { field, items }: Points, clusters: Extent, streams: Streams): Expr {
  const [[cluster, count]] = clusters;
  const starts = new Map([[START, STARTS]]);
  const coordinates = new Map([...field.extent].filter(([axis]) => !items.has(axis)));
  const centres = Field.of(unite([starts, clusters, coordinates]));
  const [nearest, members] = [unite([starts, items]), unite([starts, items, clusters])].map((each) => Field.of(each));

  // Each centre is drawn in proportion to the squared distance from those before it (Arthur and Vassilvitskii, 2007).
  const places = Field.of(items, [...Array(sizeOf(items)).keys()]);
  const [turn, stride] = [scalar(), scalar()];
  const [level, chosen] = [Field.of(starts), Field.of(starts)];
  const halvings = Math.ceil(Math.log2(places.size + 1));
  script.assign(turn, 0);
  script.assign(nearest, 1);
  plan.repeat(script, 'draw a centre', count, (inner) => {
    inner.assign(level, mul(uniform(streams.seed, turn, 0), sum(inner, nearest, [START])));
    inner.assign(chosen, 0);
    inner.assign(stride, 2 ** (halvings - 1));
    plan.repeat(inner, 'halve the points', halvings, (step) => {
      const next = min(add(chosen, stride), places.size - 1);
      step.assign(chosen, ifLess(level, sum(step, ifLess(places, next, nearest, 0), [START]), chosen, next));
      step.assign(stride, mul(0.5, stride));
    });
    const centre = sum(inner, ifLess(abs(sub(places, chosen)), 0.5, field, 0), [START, ...coordinates.keys()]);
    const distances = sum(inner, square(sub(field, centre)), nearest.axes);
    inner.assign(centres, ifLess(positionsAlong(cluster, count), turn, centres, centre));
    inner.assign(nearest, ifLess(0, turn, min(nearest, distances), distances));
    inner.assign(turn, add(turn, 1));
  });

  // Lloyd's rounds. An empty cluster keeps its centre.
  const inertia = Field.of(starts);
  plan.repeat(script, 'move the centres', ROUNDS, (inner) => {
    const distances = sum(inner, square(sub(field, centres)), members.axes);
    inner.assign(members, isLeast(inner, distances, cluster));
    inner.assign(inertia, sum(inner, mul(members, distances), [START]));
    const [totals, sizes] = [einsum(inner, [members, field], centres.axes), sum(inner, members, [START, cluster])];
    inner.assign(centres, ifLess(0, sizes, div(totals, max(sizes, 1)), centres));
  });
  return sum(script, mul(members, isLeast(script, inertia, START)), [...items.keys(), cluster]);
}
