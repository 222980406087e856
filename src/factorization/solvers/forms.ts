/** What each form of evidence asks of the likelihoods and of the data. */
import type { LikelihoodForms, Mode } from '../language/likelihood.js';
import {
  allowsNegative,
  multiplicity,
  observationsOf,
  type Factor,
  type Observed,
  type Problem,
} from '../problem/problem.js';
import { findCell } from '../problem/summary.js';
import { weightsOf } from '../problem/weights.js';
import { kindOf, type Form, type Need } from '../updates/contract.js';
import { givesCounts } from '../updates/evidence.js';

/** Why a method cannot serve, in words that follow its name or, with a `cell`, that follow the cell. */
export interface Fault {
  readonly reason: string;
  /** The place in the model's text. */
  readonly at?: number;
  readonly cell?: string;
  /** Set if another method's mode might suit the prior: `'lacks'` if it has no update in this one at all. */
  readonly ofPrior?: 'lacks' | 'refuses';
}

export const HAS_FORM: Record<Form, (likelihood: LikelihoodForms) => boolean> = {
  ratio: ({ ratio }) => Boolean(ratio),
  gradient: () => true,
  latent: (likelihood) => 'power' in likelihood,
  quadratic: ({ quadratic }) => Boolean(quadratic),
  counts: ({ counts }) => Boolean(counts),
  mixed: ({ counts, quadratic }) => Boolean(counts ?? quadratic),
};

/** The first cell of an observation that passes a test, on any rank. */
function cellOf({ indices, ranks }: Problem, observed: Observed, test: (x: number) => boolean): string | undefined {
  const split = observed.share?.split;
  const data = { ...observed.data, labels: observed.indices.map((index) => indices.get(index)!.labels) };
  const first = observed.indices.map((index) => (index === split?.index ? split.begin : 0));
  const own = findCell(observed.name, data, test, first);
  return ranks ? ranks.gather(own).find(Boolean) : own;
}

const isNegative = (x: number): boolean => x < 0;

export function negativeKnown({ known }: Problem, { products }: Observed): string | undefined {
  const found = products.flat().find(({ name }) => (known.get(name)?.summary.min ?? 0) < 0);
  return found && findCell(found.name, known.get(found.name)!.data, isNegative);
}

export const signedIn = ({ factors }: Problem, observed: Observed): Factor | undefined =>
  factors.find((factor) => factor.isSigned && observationsOf(factor).includes(observed));

function signFault(problem: Problem, observed: Observed): Fault | undefined {
  const signed = signedIn(problem, observed);
  if (signed) {
    const { name, prior, at } = signed;
    const reason = prior ? `cannot serve a ${prior.name} prior in ${observed.name}` : `cannot serve a signed ${name}`;
    return { reason: `${reason}, as it needs nonnegative operands`, at: prior?.at ?? at };
  }
  const cell = observed.summary.min < 0 ? cellOf(problem, observed, isNegative) : negativeKnown(problem, observed);
  return cell ? { cell, reason: 'needs nonnegative numbers' } : undefined;
}

function countsFault(problem: Problem, observed: Observed): Fault | undefined {
  if (![0, 1].includes(observed.likelihood.weight))
    return { reason: 'has no sampler for counts at a weight other than 1', at: observed.at };
  const cell = cellOf(problem, observed, (x) => x % 1 > 0);
  return cell ? { cell, reason: 'allocates whole counts' } : undefined;
}

function posteriorFault(observed: Observed, mode: Mode, isVariational: boolean): Fault | undefined {
  const { name, likelihood, at } = observed;
  if (likelihood.isRobust && isVariational)
    return { reason: `has no posterior for ${name}, which is ${likelihood.name}`, at };
  if (mode === 'draw' && weightsOf(observed) && !likelihood.hasNoise)
    return { reason: `has no sampler for ${likelihood.name} data with weights other than 0 and 1`, at };
}

/** Whether the factor's likelihoods all have the form. Only a factor with some of each kind has mixed evidence. */
export function hasForm(factor: Factor, form: Form): boolean {
  const observations = observationsOf(factor);
  const isMixed = observations.some(givesCounts) && !observations.every(givesCounts);
  return observations.every(({ likelihood }) => HAS_FORM[form](likelihood)) && (form !== 'mixed' || isMixed);
}

/** Why the data give no evidence in a form that their likelihoods have. */
export function formFault({ problem, factor, form, mode, isVariational }: Need): Fault | undefined {
  for (const observed of observationsOf(factor)) {
    const isCounted = BY_COUNTS.includes(form) && givesCounts(observed);
    const needsSigns = isCounted || form === 'ratio' || (form === 'latent' && !allowsNegative(observed));
    const fault =
      (needsSigns && signFault(problem, observed)) ||
      (isCounted && mode === 'draw' && countsFault(problem, observed)) ||
      posteriorFault(observed, mode, isVariational);
    if (fault) return fault;
  }
  if (mode === 'draw' && factor.prior && kindOf(factor.prior).drawsTied) return undefined;
  // Beside a posterior, a tied factor takes a share of a step. Nothing else has equations for one.
  const isTied = multiplicity(factor) > 1 && (form === 'mixed' || (form === 'quadratic' && !isVariational));
  const reason = `cannot serve ${factor.name}, which is tied: it stands more than once in a product`;
  return isTied ? { reason, at: factor.at } : undefined;
}

const BY_COUNTS: Form[] = ['counts', 'mixed'];
