/** One pass of the smoother over some series: from the host's arrays to a back end's, and back. */
import { FLOATS, type Session } from '../../kernels/session.js';
import {
  smoothingPass,
  startElements,
  type Cut,
  type Moment,
  type Pass,
  type PassInputs,
} from '../../kernels/smoother/pass.js';
import { SCORE_LENGTH, totalScore } from '../../kernels/smoother/score.js';
import { floats, indices, type Storage } from '../../kernels/storage.js';
import { ldl } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import { LARGEST_READING, roughPath } from './rough-path.js';
import { independentSensors, type Sensors } from './sensors.js';
import { atStep, type Series, type System } from './system.js';

/** Each moment is row-major over series and steps. The last step's lag covariance means nothing. */
export type Posterior<M extends Moment> = Record<M, Floats> & { logLikelihoods: Float64Array };

type Tally = { present: number; logPrecision: number };

/** In standard deviations of a reading. Rounding stays at least ten times below this. */
const WIDEST_SEAM = { f32: 3e-4, f64: 1e-8 };
/** A jump of this many typical innovations is rounded by about a hundredth of one. */
const LARGEST_JUMP = 1e5;
/** Steps at the start of a series that are looked at for such a jump. */
const FIRST_STEPS = 256;
/** Each centring gains about six digits, and the data have sixteen. */
const MOST_CENTRINGS = 3;

/** Tables of `moves`: each transition with its factored noise, and then zeros, for the steps past a series' end. */
export function moveTables({
  transition,
  processNoise,
  states: n,
}: Pick<System, 'transition' | 'processNoise' | 'states'>): Float64Array {
  const count = Math.max(transition.length, processNoise.length);
  const factors = processNoise.map((noise) => ldl(noise, n));
  const tables = new Float64Array((count + 1) * 2 * n * n);
  for (let t = 0; t < count; t++) {
    tables.set(atStep(transition, t), 2 * t * n * n);
    tables.set(atStep(factors, t), (2 * t + 1) * n * n);
  }
  return tables;
}

/** Drops the steps past each series' end, in place. */
export function dropPadding(values: Floats, count: number, steps: number, padded: number): Floats {
  const width = values.length / (count * padded);
  for (let s = 1; s < count && steps < padded; s++) {
    values.copyWithin(s * steps * width, s * padded * width, (s * padded + steps) * width);
  }
  return values.subarray(0, count * steps * width);
}

function rowTimes(matrix: Float64Array, i: number, vector: Float64Array): number {
  let sum = 0;
  for (let k = 0; k < vector.length; k++) sum += matrix[i * vector.length + k] * vector[k];
  return sum;
}

/**
 * The pass finds the states' distance from a centre path that the host holds in f64, which is 0 or a rough path at first.
 * Where the readings still dwarf their innovations, f32 cannot hold both, and the pass is run again around its own mean.
 */
export class CentredPass {
  private readonly padded: number;
  private readonly sensors: Sensors;
  private readonly inputs: PassInputs;
  readonly pass: Pass;
  private readonly scores: Storage;
  /** Row-major over series and padded steps, as the two below. */
  private centre?: Float64Array;
  private offsets?: Floats;
  private readonly readings: Floats;
  /** A GPU's series has thousands of seams, which share these. */
  private readonly seamStates: Float64Array[];
  private readonly Floats: Float32ArrayConstructor | Float64ArrayConstructor;

  constructor(
    private readonly session: Session,
    private readonly system: System,
    private readonly series: Series,
    private readonly cut: Cut,
    private readonly warn: (message: string) => void,
  ) {
    const { states: n, sensors: m } = system;
    const { count, steps } = series;
    this.sensors = independentSensors(system, series);
    const sizes = { series: count, states: n, sensors: m };
    this.padded = cut.chunks * cut.span;
    this.seamStates = [new Float64Array(n), new Float64Array(n)];
    this.Floats = FLOATS[session.precision];
    if (session.precision === 'f32') this.centre = roughPath(system, series, this.padded);
    this.readings = new this.Floats(count * this.padded * 2 * m);

    const moves = moveTables(system);
    const rest = moves.length / (2 * n * n) - 1;
    const { tables, tableOf } = this.sensors;
    const links = new Uint32Array(2 * count * this.padded);
    for (let s = 0; s < count; s++) {
      for (let t = 0; t < this.padded; t++) {
        links[2 * (s * this.padded + t)] = t < steps ? tableOf[s * steps + t] : 0;
        links[2 * (s * this.padded + t) + 1] = t < steps - 1 ? Math.min(t, rest - 1) : rest;
      }
    }
    this.inputs = {
      rows: {
        ...floats(tables.length * m * n),
        fill: (target) => tables.forEach(({ rows }, k) => target.set(rows, k * m * n)),
      },
      moves: floats(moves),
      tables: indices(links),
      readings: floats(this.readings.length),
      offsets: floats(count * this.padded * n),
    };
    this.scores = floats(count * cut.chunks * SCORE_LENGTH);
    this.pass = smoothingPass({ ...sizes, ...cut }, this.inputs, this.scores);
  }

  /** Gives for each series the number of its readings, and the sum of the logs of their precisions. */
  private writeReadings(): Tally[] {
    const { centre, readings, padded } = this;
    const { states: n, sensors: m } = this.system;
    const { count, steps } = this.series;
    const { tables, tableOf, values } = this.sensors;
    const tallies: Tally[] = [];
    for (let s = 0; s < count; s++) {
      const tally = { present: 0, logPrecision: 0 };
      for (let t = 0; t < steps; t++) {
        const { rows, precisions, logPrecisions } = tables[tableOf[s * steps + t]];
        const step = s * padded + t;
        for (let j = 0; j < m; j++) {
          let value = values[(s * steps + t) * m + j];
          if (Number.isNaN(value)) continue;
          if (centre) for (let k = 0; k < n; k++) value -= rows[j * n + k] * centre[step * n + k];
          readings[2 * (step * m + j)] = value;
          readings[2 * (step * m + j) + 1] = precisions[j];
          tally.present++;
          tally.logPrecision += logPrecisions[j];
        }
      }
      tallies.push(tally);
    }
    this.session.write(this.inputs.readings, readings);
    return tallies;
  }

  private writeStarts(): void {
    const { states: n, initialMean, initialCovariance } = this.system;
    const { count, steps, shocks } = this.series;
    const means = new Float64Array(count * n).map((_, at) => {
      const [s, i] = [Math.floor(at / n), at % n];
      return initialMean[0][i] + (shocks?.[s * steps * n + i] ?? 0) - (this.centre?.[s * this.padded * n + i] ?? 0);
    });
    this.session.write(this.pass.elements, startElements(means, ldl(initialCovariance[0], n), n));
  }

  /** The centre's own departure from the transition is an offset of each move. */
  private writeOffsets(): void {
    const { centre } = this;
    const { states: n, transition } = this.system;
    const { count, steps, shocks } = this.series;
    if (!centre && !shocks) return;
    const offsets = (this.offsets ??= new this.Floats(this.inputs.offsets.length));
    for (let s = 0; s < count; s++) {
      for (let t = 0; t < steps - 1; t++) {
        const matrix = atStep(transition, t);
        const at = (s * this.padded + t) * n;
        for (let i = 0; i < n; i++) {
          let offset = centre ? -centre[at + n + i] : 0;
          if (centre) for (let k = 0; k < n; k++) offset += matrix[i * n + k] * centre[at + k];
          offsets[at + i] = shocks ? offset + shocks[(s * steps + t + 1) * n + i] : offset;
        }
      }
    }
    this.session.write(this.inputs.offsets, offsets);
  }

  private uncentred(distance: Floats): Float64Array {
    const { centre } = this;
    const sum = new Float64Array(distance.length);
    for (let at = 0; at < sum.length; at++) sum[at] = centre ? centre[at] + distance[at] : distance[at];
    return sum;
  }

  /** The log likelihood of each series, and whether f32 had digits enough for it. */
  private score(scores: Floats, tallies: readonly Tally[]): { logLikelihoods: Float64Array; isAccurate: boolean } {
    const length = scores.length / tallies.length;
    let isAccurate = true;
    const logLikelihoods = Float64Array.from(tallies, ({ present, logPrecision }, s) => {
      const { logShrink, squares, size } = totalScore(scores.subarray(s * length, (s + 1) * length));
      isAccurate &&= !(size > LARGEST_READING ** 2 * (present + squares));
      return (logPrecision + logShrink - squares - present * Math.log(2 * Math.PI)) / 2;
    });
    return { logLikelihoods, isAccurate };
  }

  /**
   * The first innovation from step `first` on, less what the filtered state of the step before makes it, in standard
   * deviations. It is 0 if the chunk that starts there has no reading.
   */
  private seam(s: number, first: number, filteredMean: Floats, innovations: Floats): number {
    const { states: n, sensors: m, transition } = this.system;
    const { tables, tableOf } = this.sensors;
    const { offsets, readings, padded } = this;
    let [state, moved] = this.seamStates;
    for (let i = 0; i < n; i++) state[i] = filteredMean[(s * padded + first - 1) * n + i];
    for (let t = first; t < Math.min(first + this.cut.span, this.series.steps); t++) {
      const matrix = atStep(transition, t - 1);
      for (let i = 0; i < n; i++)
        moved[i] = rowTimes(matrix, i, state) + (offsets?.[(s * padded + t - 1) * n + i] ?? 0);
      [state, moved] = [moved, state];
      for (let j = 0, at = 2 * (s * padded + t) * m; j < m; j++, at += 2) {
        if (!readings[at + 1]) continue;
        const predicted = rowTimes(tables[tableOf[s * this.series.steps + t]].rows, j, state);
        const innovation = innovations[at];
        return Math.abs(readings[at] - predicted - innovation) / (innovations[at + 1] ** -0.5 + Math.abs(innovation));
      }
    }
    return 0;
  }

  /** No centre helps a first reading that is far from its prediction: the filter must take the one from the other. */
  private checkStarts(innovations: Floats): void {
    const m = this.system.sensors;
    for (let s = 0; s < this.series.count; s++) {
      for (let j = 0; j < m; j++) {
        let [jump, precision] = [0, 0];
        for (let t = 0; t < Math.min(FIRST_STEPS, this.padded); t++) {
          const at = 2 * ((s * this.padded + t) * m + j);
          if (!this.readings[at + 1]) continue;
          jump ||= Math.abs(innovations[at]);
          precision = innovations[at + 1];
        }
        if (!(jump * Math.sqrt(precision) > LARGEST_JUMP)) continue;
        return this.warn(
          `a first reading is ${jump.toPrecision(1)} from what initialMean predicts, so 32-bit floats leave errors of about ` +
            `${(jump * 2 ** -24).toPrecision(1)} in the first steps; put initialMean near the data, or use precision 'f64'`,
        );
      }
    }
  }

  private chunksJoin(filteredMean: Floats, innovations: Floats): boolean {
    for (let s = 0; s < this.series.count; s++) {
      for (let first = this.cut.span; first < this.series.steps; first += this.cut.span) {
        if (!(this.seam(s, first, filteredMean, innovations) < WIDEST_SEAM[this.session.precision])) return false;
      }
    }
    return true;
  }

  /**
   * Gives nothing if the scan lost its accuracy. An element is a filter that starts from a state known exactly, and
   * with a sensor that has almost no noise such a filter can be unstable, though the real one is not.
   */
  async run<M extends Moment>(moments: readonly M[]): Promise<Posterior<M> | undefined> {
    const { session, series } = this;
    const names = [...new Set(['innovations', 'filteredMean', 'mean', ...moments] as const)];
    const program = await session.compile(this.pass.kernels);
    for (let centrings = 0; ; centrings++) {
      const tallies = this.writeReadings();
      this.writeStarts();
      this.writeOffsets();
      await program.run();
      const [scores, ...outputs] = await session.read([this.scores, ...names.map((name) => this.pass.outputs[name])]);
      const [innovations, filteredMean, mean] = outputs;
      const { logLikelihoods, isAccurate } = this.score(scores, tallies);
      if (!isAccurate && centrings < MOST_CENTRINGS && session.precision === 'f32') {
        this.centre = this.uncentred(mean);
        continue;
      }
      if (!this.chunksJoin(filteredMean, innovations)) return undefined;
      if (session.precision === 'f32') this.checkStarts(innovations);
      const posterior: Record<string, Floats> = { logLikelihoods };
      for (const moment of moments) {
        const values = outputs[names.indexOf(moment)];
        const isCentred = this.centre && (moment === 'mean' || moment === 'filteredMean');
        posterior[moment] = dropPadding(
          isCentred ? this.uncentred(values) : values,
          series.count,
          series.steps,
          this.padded,
        );
      }
      return posterior as Posterior<M>;
    }
  }
}
