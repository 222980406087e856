/** The options that each task offers. The form and a shared link both follow this table. */
import { between, oneOf, wholeNumber, type Rule } from '../../base/options.js';
import { SETTINGS } from '../../factorization/run/options.js';
import { METHOD_NAMES } from '../../factorization/solvers/methods.js';
import { BACKENDS } from '../../kernels/open.js';
import type { Task } from './job.js';

export interface OptionField extends Rule {
  label: string;
  /** With none, it is a number. The first is the library's default. */
  choices?: readonly (string | boolean)[];
  /** What an empty field stands for. */
  usual?: string;
}

const chosen = (label: string, choices: readonly (string | boolean)[]): OptionField => ({
  label,
  choices,
  ...oneOf(choices),
});
const notAuto = (name: string): boolean => name !== 'auto';

const seed = { label: 'Seed', usual: `${SETTINGS.seed.default}`, ...wholeNumber(-Infinity) };
const recommending = {
  rank: { label: 'Rank', usual: 'auto', ...wholeNumber(0) },
  iterations: { label: 'Sweeps', usual: 'auto', ...wholeNumber(1) },
  seed,
};

export const OPTION_FIELDS: Record<Task, Record<string, OptionField>> = {
  factorize: {
    iterations: { label: 'Sweeps', usual: `${SETTINGS.iterations.default}`, ...wholeNumber(0) },
    seed,
    method: chosen('Method', ['auto', ...METHOD_NAMES.filter(notAuto)]),
    backend: chosen('Back end', ['auto', ...BACKENDS.filter((name) => notAuto(name) && name !== 'native')]),
  },
  ratings: recommending,
  clicks: recommending,
  series: {
    trend: chosen('Trend', [false, true]),
    season: { label: 'Season, in steps', usual: 'none', ...between(2, Number.MAX_VALUE, '2 or more') },
    forecast: { label: 'Steps ahead', usual: '0', ...wholeNumber(0) },
  },
};

export const spell = (value: unknown): string => (typeof value === 'boolean' ? (value ? 'yes' : 'no') : `${value}`);

/** The value that `spell` wrote, or else one that the field does not accept. */
export const valueOf = ({ choices }: Pick<OptionField, 'choices'>, text: string): string | number | boolean =>
  choices ? (choices.find((each) => spell(each) === text) ?? text) : Number(text.trim() || NaN);
