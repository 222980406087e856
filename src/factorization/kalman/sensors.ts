/** Turns readings with correlated noise into independent ones, which the smoother takes one at a time. */
import { eliminate, ldl } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import { atStep, isDiagonal, type Series, type System } from './system.js';

export interface Sensors {
  /** Each table has a row of the observation matrix and a precision for every sensor. */
  readonly tables: { rows: Float64Array; precisions: Float64Array; logPrecisions: number[] }[];
  /** The table of each step of each series. */
  readonly tableOf: Uint32Array;
  /** Laid out as the series' own values. */
  readonly values: Floats;
}

/** A sensor with no noise is given this share of the least variance in the model, so that it has a precision. */
const EXACT_SHARE = 1e-12;

export function variancesOf(matrices: readonly Float64Array[], n: number): { least: number; most: number } {
  let [least, most] = [Infinity, 0];
  for (const matrix of matrices) {
    for (let at = 0; at < matrix.length; at += n + 1) {
      if (matrix[at] > 0) [least, most] = [Math.min(least, matrix[at]), Math.max(most, matrix[at])];
    }
  }
  return { least, most };
}

export function independentSensors(system: System, series: Series): Sensors {
  const { states: n, sensors: m, observation, observationNoise } = system;
  const { least } = variancesOf([...system.processNoise, ...system.initialCovariance], n);
  const tables: Sensors['tables'] = [];
  const addTable = (rows: Float64Array, factor: Float64Array): number => {
    const precisions = new Float64Array(m);
    for (let j = 0; j < m; j++) {
      let variance = factor[j * m + j];
      if (!variance) {
        const gain = Math.hypot(...rows.subarray(j * n, (j + 1) * n)) || 1;
        variance = EXACT_SHARE * gain ** 2 * (least < Infinity ? least : 1);
      }
      precisions[j] = 1 / variance;
    }
    return tables.push({ rows, precisions, logPrecisions: Array.from(precisions, Math.log) }) - 1;
  };
  const tableOf = new Uint32Array(series.count * series.steps);
  const varies = observation.length > 1 || observationNoise.length > 1;

  if (observationNoise.every((noise) => isDiagonal(noise, m))) {
    for (let t = 0; t < (varies ? series.steps : 1); t++) addTable(atStep(observation, t), atStep(observationNoise, t));
    if (varies) for (let step = 0; step < tableOf.length; step++) tableOf[step] = step % series.steps;
    return { tables, tableOf, values: series.values };
  }

  // With the noise of the sensors that are present as L D Lᵀ, the readings L⁻¹ y have the noise D.
  const values = new Float64Array(series.values.length);
  const factors: Float64Array[] = [];
  const known = new Map<string, number>();
  const [missing, reading] = [new Uint8Array(m), new Float64Array(m)];
  for (let step = 0; step < tableOf.length; step++) {
    const t = step % series.steps;
    let key = varies ? `${t}` : '';
    for (let j = 0; j < m; j++) {
      missing[j] = Number(Number.isNaN(series.values[step * m + j]));
      reading[j] = missing[j] ? 0 : series.values[step * m + j];
      if (missing[j]) key += `,${j}`;
    }
    let table = known.get(key);
    if (table === undefined) {
      const present = atStep(observationNoise, t).map((value, at) =>
        missing[Math.floor(at / m)] || missing[at % m] ? Number(at % (m + 1) === 0) : value,
      );
      const factor = ldl(present, m);
      table = addTable(eliminate(factor, atStep(observation, t).slice(), m, n), factor);
      known.set(key, table);
      factors[table] = factor;
    }
    tableOf[step] = table;
    eliminate(factors[table], reading, m);
    for (let j = 0; j < m; j++) values[step * m + j] = missing[j] ? NaN : reading[j];
  }
  return { tables, tableOf, values };
}
