/** What the page shows, as far as code must know it. */
import type { Criterion } from '../../../factorization/tasks/select/select.js';
import type { ListOrder } from '../../../models/ratings/rankings.js';
import type { Label } from '../../../tensor/labels.js';
import type { Job } from '../job.js';

export interface Shown {
  /** What was fitted, or the model file that was opened. */
  origin: Job | File;
  kind: 'factors' | 'lists' | 'series';
  /** The share that the scores were taken on, once there are any. */
  heldOut?: number;
  /** Whether `components` can sort the factors along one index. */
  hasComponents?: boolean;
  list?: { user: string; by: ListOrder };
  estimates?: { name: string; cells: Label[][] };
}

export interface Comparison {
  job: Job;
  index: string;
  sizes: number[];
  criterion: Criterion;
}

export interface Code {
  javascript: string;
  shell: string;
}
