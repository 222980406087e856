/**
 * The chances of a row's cluster, which drift over time (Ren, Dunson and Carin, 2008). Time t replaces a share w_t of the
 * chances before it with fresh ones, π_t ~ Dirichlet(β). The shares are uniform, and β ~ Dirichlet(1 / K) for K clusters.
 */
import { gammaDraw, tablesDraw } from '../../kernels/formulas/draws.js';
import { abs, add, div, exp, ifLess, log, max, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { einsum, type Operand } from '../plan/einsum.js';
import { Field, pick, sizeOf, unite, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Site } from '../updates/contract.js';

export const [CLUSTER, TIME] = ['(cluster)', '(time)'];
/** The time at which the chances that a row drew from were fresh. */
const SOURCE = '(source)';

/** No chance falls below this, so that a product of two is still a normal f32 number. */
const LEAST_CHANCE = 1e-15;

export interface DriftingChances {
  /** The log chance of each cluster, for each row. */
  logsOfRows(script: Script): Field;
  /** Makes all the clusters as likely as each other. */
  even(script: Script): void;
  /** `choices` has a 1 at each row's cluster. */
  draw(script: Script, choices: Field): void;
}

/** `times` has a 1 at each row's time, over the rows and `TIME`. `order` lists the times, earliest first. */
export function driftingChances(
  { workspace, factor, streams }: Site,
  times: Operand,
  order: readonly number[],
  clusters: Extent,
): DriftingChances {
  const [row] = times.axes;
  const [count, timeline] = [sizeOf(clusters), pick(times.extent, [TIME])];
  const { field: chances } = workspace.parameter(`${factor.name}.chances`, { extent: unite([timeline, clusters]) });
  const common = workspace.stateField(`${factor.name}.common`, clusters);
  /** Σ log(1 − w) up to each time. Its fall between two times is the log of the share that lasts from one to the other. */
  const lasted = workspace.stateField(`${factor.name}.lasted`, timeline);

  const places = new Float32Array(order.length);
  order.forEach((position, place) => (places[position] = place));
  const asSource = (field: Field): Field => field.renamed((axis) => (axis === TIME ? SOURCE : axis));
  const now = Field.of(timeline, places);
  const then = asSource(now);
  const lasting = exp(sub(lasted, asSource(lasted)));

  const dirichletDraw = (script: Script, shapes: Expr, extent: Extent): Expr => {
    const gammas = script.evaluate(gammaDraw(shapes, streams.uniforms()), extent);
    return max(div(gammas, sum(script, gammas, gammas.axes.slice(0, -1))), LEAST_CHANCE);
  };

  /** The place in time of each row's source. What lasts of an earlier time's chance is that of a source no later than it. */
  const drawSources = (script: Script, choices: Field): Field => {
    const below = script.evaluate(ifLess(then, now, div(mul(lasting, asSource(chances)), chances), 2));
    const levels = script.evaluate(streams.over(times)(), pick(times.extent, [row]));
    return sum(script, ifLess(einsum(script, [times, choices, below], [row, SOURCE]), levels, 1, 0), [row]);
  };

  return {
    logsOfRows: (script) => einsum(script, [times, script.like(chances, log(chances))], [row, CLUSTER]),
    even(script) {
      for (const field of [chances, common]) script.assign(field, 1 / count);
      script.assign(lasted, mul(now, Math.log(1 / 2)));
    },
    draw(script, choices) {
      const source = drawSources(script, choices);
      const takers = sum(script, ifLess(abs(sub(source, then)), 0.5, choices, 0), [SOURCE, CLUSTER]);
      const tables = script.like(takers, tablesDraw(takers, common, streams.uniforms()));
      script.assign(common, dirichletDraw(script, add(1 / count, sum(script, tables, [CLUSTER])), clusters));
      const fresh = dirichletDraw(script, add(common, takers), asSource(chances).extent);

      // A share's odds are the rows that took its chances, against those of its time or later that took older ones.
      const isPassing = ifLess(source, then, ifLess(einsum(script, [times, now], [row]), then, 0, 1), 0);
      const passers = sum(script, isPassing, [SOURCE]);
      const [taken, kept] = [sum(script, takers, [SOURCE]), passers].map((rows) =>
        script.like(then, gammaDraw(add(1, rows), streams.uniforms())),
      );
      const firstOr = (first: number, later: Expr): Expr => ifLess(then, 0.5, first, later);
      const steps = firstOr(0, log(div(kept, add(taken, kept))));
      script.assign(lasted, sum(script, ifLess(now, then, 0, steps), [TIME]));
      const weighed = mul(lasting, firstOr(1, div(taken, add(taken, kept))), fresh);
      script.assign(chances, max(sum(script, ifLess(now, then, 0, weighed), [TIME, CLUSTER]), LEAST_CHANCE));
    },
  };
}
