/** What is to be fitted, as plain data. The worker runs it, and the page writes it out as code. */
import type { Column, ReadOptions } from '../../io/options.js';

export const TASKS = {
  factorize: 'Factorize',
  ratings: 'Recommend from ratings',
  clicks: 'Recommend from clicks or plays',
  series: 'Smooth and forecast series',
};

export type Task = keyof typeof TASKS;

export const isRecommending = (task: Task): boolean => task === 'ratings' || task === 'clicks';

/** The names that a task's tables may have. It cannot do without the first. */
export const rolesOf = (task: Task): string[] => (isRecommending(task) ? ['ratings', 'items', 'users'] : ['series']);

export const UNUSED = 'not used';

export interface Input {
  /** The worker keeps what it has read under this number. */
  id: number;
  /** A tensor's name in the model, or a table's role. */
  name: string;
  file: File;
  options: ReadOptions;
}

/** By the names that the library gives them. What is left out has the library's default. */
export type Options = Record<string, string | number | boolean>;
export type Columns = Record<string, Column | false>;

export interface Job {
  task: Task;
  /** The first is the one that is scored. */
  inputs: Input[];
  /** These two are empty unless the task is to factorize. */
  model: string;
  sizes: Record<string, number>;
  options: Options;
  columns: Columns;
}

/** Of ratings and cells, the share that a second fit is scored on. A series gives up only its end, and so less. */
export const HELD_OUT = 0.2;
export const HELD_OUT_STEPS = 0.1;

/** Of a fit on part of the data, on the rest. */
export interface Score {
  metric: string;
  value: number;
  /** The same metric for a simple rule. */
  baseline: { name: string; value: number };
}

/** The options by which a job's ratings are read and split. */
export function splittingOf({ task, columns, options: { seed } }: Job): {
  feedback?: 'implicit';
  columns?: Columns;
  seed?: number;
} {
  return {
    ...(task === 'clicks' && { feedback: 'implicit' as const }),
    ...(Object.keys(columns).length > 0 && { columns }),
    ...(seed !== undefined && { seed: seed as number }),
  };
}
