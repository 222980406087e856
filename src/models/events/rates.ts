/** The fitted rates at any participants and times, and their integrals. All are in units of a sequence's mean rate. */
import { PolyadError } from '../../base/errors.js';
import { Field, type Window } from '../../factorization/plan/field.js';
import { Plan, type Total } from '../../factorization/plan/plan.js';
import type { Script } from '../../factorization/plan/script.js';
import { sum } from '../../factorization/plan/sums.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import { add, log, mul, square, type Expr } from '../../kernels/formulas/expr.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import type { Random } from '../../math/random.js';
import type { Shape } from './bound.js';
import { embed, extent } from './embeddings.js';
import { leastTimeLength, parameterFields, Process, type Parameters } from './process.js';
import { eventsOf, type Point, type Sequence } from './sequences.js';

/** Rates are computed in parts, whose arrays have at most this many numbers. */
const MOST_CELLS = 2 ** 20;
/** Held-out integrals are estimated from about this many times in all, within these limits for each sequence. */
const HELD_OUT_TIMES = { all: 8192, fewest: 4, most: 64 };
/** Gauss's rule of three points on [0, 1]. Over one length scale it integrates the rate to some five digits. */
const GAUSS = { nodes: [-1, 0, 1].map((side) => 0.5 + side * Math.sqrt(0.15)), weights: [5 / 18, 8 / 18, 5 / 18] };
const MOST_PANELS = 4096;

type Participating = readonly Pick<Sequence, 'participants'>[];

class Rates {
  private readonly process: Process;

  constructor(
    private readonly script: Script,
    private readonly shape: Shape,
    parameters: Parameters,
    private readonly table: Field,
  ) {
    this.process = new Process(script, parameters);
  }

  /** Gives `take` the rates of each part of the points. `times` is over `point`, `time`, or both. */
  at(points: Participating, times: Field, take: (rates: Expr) => void): void {
    const { script, shape } = this;
    const width = (times.extent.get('time') ?? 1) * Math.max(shape.inducing, shape.rank * shape.rows.sizes.length);
    const size = Math.max(1, Math.floor(Math.min(MOST_CELLS, script.storageLength) / width));
    for (let first = 0; first < points.length; first += size) {
      const part = points.slice(first, first + size);
      const window: Window = new Map([['point', [first, first + part.length]]]);
      const { mean, variance } = this.process.at(embed(script, this.table, shape.rows.of(part)), times.slice(window));
      take(add(square(mean), variance));
    }
  }

  atEvents(events: readonly Point[], take: (rates: Expr) => void): void {
    const times = Float64Array.from(events, ({ time }) => time);
    this.at(events, Field.of(extent({ point: events.length }), times), take);
  }
}

/** Σ ln f² − ∫ rate over some sequences. Each has its own even grid of times, the same at every call. */
export function planScore(
  plan: Plan,
  shape: Shape,
  { parameters, table }: { parameters: Parameters; table: Field },
  sequences: readonly Sequence[],
  random: Random,
): Total {
  const { all, fewest, most } = HELD_OUT_TIMES;
  const count = Math.min(most, Math.max(fewest, Math.ceil(all / sequences.length)));
  const shifts = random.uniforms(new Float64Array(sequences.length));
  const grids = new Float64Array(sequences.length * count).map(
    (_, at) => ((at % count) + shifts[Math.floor(at / count)]) / count,
  );
  return plan.total('held-out score', (script, addUp) => {
    const rates = new Rates(script, shape, parameters, table);
    rates.atEvents(sequences.flatMap(eventsOf), (values) => addUp(log(values)));
    rates.at(sequences, Field.of(extent({ point: sequences.length, time: count }), grids), (values) =>
      addUp(values, -shape.usualEvents / count),
    );
  });
}

function quadrature({ logTimeLength, times }: Tensors, from: number, to: number): Record<keyof typeof GAUSS, Field> {
  const length = Math.exp(logTimeLength.data[0]) + leastTimeLength(times.data.length);
  const panels = Math.ceil((to - from) / length);
  if (panels > MOST_PANELS)
    throw new PolyadError(`the period is ${Math.round(to - from)} times as long as the fitted one; give a shorter one`);
  const width = (to - from) / panels;
  const listed = (valuesOf: (panel: number) => number[]): Field =>
    Field.of(extent({ time: panels * GAUSS.nodes.length }), [...Array(panels).keys()].flatMap(valuesOf));
  return {
    nodes: listed((panel) => GAUSS.nodes.map((node) => from + width * (panel + node))),
    weights: listed(() => GAUSS.weights.map((weight) => width * weight)),
  };
}

export interface Question {
  readonly events: readonly Point[];
  readonly integrals?: { readonly sequences: Participating; readonly from: number; readonly to: number };
}

/** The rate at each event, and then each integral. `fitted` has the process's parameters, and the `embeddings`. */
export function answer(
  shape: Shape,
  fitted: Tensors,
  { events, integrals }: Question,
  options: BackendOptions,
): Promise<number[]> {
  const { rows, rank, inducing } = shape;
  const parameters = parameterFields(rows.sizes.length, rank, inducing);
  const table = Field.of(extent({ row: rows.count, r: rank }));
  return withSession(options, 0, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const results: Field[] = [];
    const routine = plan.routine('rates', (script) => {
      const keep = (values: Expr): void => {
        const field = script.materialize(values);
        results.push(field.blank());
        script.assign(results.at(-1)!, field);
      };
      const rates = new Rates(script, shape, parameters, table);
      rates.atEvents(events, keep);
      if (!integrals) return;
      const { nodes, weights } = quadrature(fitted, integrals.from, integrals.to);
      rates.at(integrals.sequences, nodes, (values) => keep(sum(script, mul(values, weights), ['point'])));
    });
    plan.attach(session);
    for (const [name, field] of Object.entries({ ...parameters, embeddings: table })) plan.write(field, fitted[name]);
    await routine.run();
    return (await plan.read(results)).flatMap(({ data }) => Array.from(data));
  });
}
