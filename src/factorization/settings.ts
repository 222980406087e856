/** The options of a fit that are plain values. A model file holds them. */
import { checkChoice, checkInteger, PolyadError, show } from '../base/errors.js';

export const METHODS = ['auto', 'mu', 'em', 'additive', 'als', 'vb', 'gibbs'] as const;
export type Method = (typeof METHODS)[number];

export interface SettingOptions {
  method?: Method;
  /** The most sweeps. Default 200. */
  iterations?: number;
  /** Stop when a sweep changes the loss by less than this share of it. 0 runs exactly `iterations`. Default 1e-5. */
  tolerance?: number;
  /** Sweeps between losses. Default 1 for a small job, else 10. */
  checkEvery?: number;
  seed?: number;
  /** Fits from this many starts, and keeps the best. Default 1. */
  restarts?: number;
  /** How factors without an `init` start. Default `'random'`. */
  start?: 'random' | 'svd';
  /** Replaces the safe exponent of multiplicative updates; 1 gives the undamped rule. */
  exponent?: number;
  /** Sweeps that `'gibbs'` discards, or that `'vb'` warms up with. */
  burnIn?: number;
  /** The most draws that `'gibbs'` keeps. */
  draws?: number;
  /** Stop after this many sweeps without a lower held-out loss. Default 20. */
  patience?: number;
  /** Sweeps between calls of `onCheckpoint`. Default 50. */
  checkpointEvery?: number;
}

const DEFAULTS = {
  method: 'auto' as Method,
  iterations: 200,
  tolerance: 1e-5,
  seed: 1,
  restarts: 1,
  start: 'random' as 'random' | 'svd',
  patience: 20,
  checkpointEvery: 50,
};

/** Checked, and with the defaults. */
export type Settings = typeof DEFAULTS & SettingOptions;

const LEAST = {
  iterations: 0,
  seed: -Infinity,
  restarts: 1,
  patience: 1,
  checkpointEvery: 1,
  checkEvery: 1,
  burnIn: 0,
  draws: 1,
};
const PLAIN = [...new Set([...Object.keys(DEFAULTS), ...Object.keys(LEAST), 'exponent'])] as (keyof Settings)[];

export function settingsOf(options: SettingOptions, earlier?: Settings): Settings {
  const given = PLAIN.flatMap((name) => (options[name] === undefined ? [] : [[name, options[name]]]));
  const settings: Settings = { ...DEFAULTS, ...earlier, ...Object.fromEntries(given) };
  checkChoice('method', settings.method, METHODS);
  checkChoice('start', settings.start, ['random', 'svd']);
  for (const [name, least] of Object.entries(LEAST)) {
    const value = settings[name as keyof typeof LEAST];
    if (value !== undefined) checkInteger(name, value, least);
  }
  const { tolerance, exponent = 1 } = settings;
  if (!Number.isFinite(tolerance) || tolerance < 0)
    throw new PolyadError(`tolerance must be 0 or more, not ${show(tolerance)}`);
  if (!Number.isFinite(exponent) || exponent <= 0 || exponent > 2) {
    throw new PolyadError(`exponent must be above 0 and at most 2, not ${show(exponent)}`);
  }
  return settings;
}

/** Under this many operations a sweep, the loss is taken after each one. */
const SMALL_SWEEP = 5e6;

/** Sweeps between losses. */
export function checkInterval({ checkEvery }: Settings, operationsPerSweep: number): number {
  return checkEvery ?? (operationsPerSweep < SMALL_SWEEP ? 1 : 10);
}
