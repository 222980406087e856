/** The text of a Tucker GP, in the target's units. Modes count from 0 here, and from 1 in the text. */
import type { Design, Mode } from './design.js';

/** A sampler learns those that are left out. */
export interface Priors {
  /** In the units of `y`. */
  readonly noiseSd?: number;
  /** For a standardised target. */
  readonly priorSd?: number;
  readonly sideWeight?: number;
}

export const levelOf = (mode: number): string => `x${mode + 1}`;
export const matrixOf = (mode: number): string => `F${mode + 1}`;
export const groupsOf = (mode: number): string => `G${mode + 1}`;
export const weightsOf = (mode: number): string => `U${mode + 1}`;
export const rankOf = ({ hasCore }: Design, mode: number): string => (hasCore ? `r${mode + 1}` : 'r');

export const hasSide = ({ labels, dense }: Mode): boolean => Boolean(labels && dense);
export const learnsSideWeight = (design: Design, mode: Mode, { sideWeight }: Priors): boolean =>
  design.isSampled && hasSide(mode) && !sideWeight;

/** The sd of the weights that gives the function a prior variance of 1. */
export const unitPriorSd = ({ hasCore, rank, modes }: Design): number => rank ** (hasCore ? -0.5 : -0.5 / modes.length);

/** The sd of a mode's weights. The first mode takes the target's scale. */
export const sdOf = (design: Design, mode: number, priorSd = unitPriorSd(design)): number =>
  priorSd * (mode ? 1 : design.sd);

/** Within the range that the language takes, and to the digits of f32. */
export const rounded = (value: number): number => Number(Math.min(Math.max(value, 1e-15), 1e15).toPrecision(7));

/** A MAP fit takes noise that is not stated to be as large as the target's spread: only its ratio to the priors counts. */
export const weightOf = ({ sd }: Design, { noiseSd = sd }: Priors): number =>
  Number((rounded(noiseSd) ** -2).toPrecision(7));

export function textOf(design: Design, priors: Priors): string {
  const { modes, hasCore, isSampled } = design;
  const isLearned = isSampled && !priors.priorSd;
  const parts = modes.map((mode, d) => {
    const [U, level, feature, rank] = [weightsOf(d), levelOf(d), `f${d + 1}`, rankOf(design, d)];
    const [F, sd] = [`${matrixOf(d)}[${level},${feature}]`, rounded(sdOf(design, d, priors.priorSd))];
    const groups = learnsSideWeight(design, mode, priors) ? `, groups=${groupsOf(d)}[${feature}]` : '';
    const normal = `${U} ~ normal(${isLearned ? 'scale' : 'sd'}=${sd}${groups})`;
    if (mode.reader.features !== 'identity') return { operands: `${F} ${U}[${feature},${rank}]`, prior: normal };
    const regression = `${U} ~ regression(features=${F}, sd=${isLearned ? 'learn' : sd}${groups})`;
    return { operands: `${U}[${level},${rank}]`, prior: mode.dense ? regression : normal };
  });
  if (hasCore) parts.push({ operands: `W[${modes.map((_, d) => rankOf(design, d))}]`, prior: 'W ~ normal(sd=1)' });
  const product = parts.map(({ operands }) => operands).join(' ');
  const weight = isSampled && !priors.noiseSd ? 'learn' : weightOf(design, priors);
  return [
    `y[${modes.map((_, d) => levelOf(d))}] ~ gaussian(mean[] + ${product}, weight=${weight})`,
    ...parts.map(({ prior }) => prior),
  ].join('\n');
}
