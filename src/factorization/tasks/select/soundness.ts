/** Whether a candidate's components can be trusted. */
import { loadingsOf, matchesOf, meanOf, type Loading } from '../../result/factor-match.js';
import type { Fitted } from '../../result/fitted.js';

/** The mean factor match score of the other starts with the best, in the loadings that are not fixed. */
export function agreementOf(
  best: Fitted,
  others: readonly Fitted[],
  fixed: readonly string[] = [],
): number | undefined {
  const free = ({ record }: Fitted): Loading[] => loadingsOf(record).filter(({ name }) => !fixed.includes(name));
  if (!others.length || !free(best).length) return undefined;
  return meanOf(others.map((other) => meanOf(matchesOf(free(best), free(other)).map(meanOf))));
}
