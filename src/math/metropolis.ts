/** Metropolis steps on the host. */
import type { Random } from './random.js';

export const accepts = (random: Random, logRatio: number): boolean =>
  logRatio >= 0 || Math.log(random.uniform()) < logRatio;

/** A symmetric step whose size is from 1 down to 1/30, so that some steps suit a posterior of any width in between. */
export const anyStep = (random: Random): number => random.normal() * 30 ** -random.uniform();

/** The prior lets a setting be some fifty times its usual value, or a fiftieth. */
const LOG_SD = 2;
const STEPS = 4;

/** Moves a positive setting whose prior is log-normal about `usual`. */
export function walkSetting(
  random: Random,
  value: number,
  usual: number,
  logLikelihood: (value: number) => number,
): number {
  const logDensity = (at: number): number => logLikelihood(at) - (Math.log(at / usual) / LOG_SD) ** 2 / 2;
  for (let step = 0, present = logDensity(value); step < STEPS; step++) {
    const proposed = value * Math.exp(anyStep(random));
    const density = logDensity(proposed);
    if (accepts(random, density - present)) [value, present] = [proposed, density];
  }
  return value;
}
