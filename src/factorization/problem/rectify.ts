/** Means that signed factors can make negative, under likelihoods whose mean cannot be. */
import { isGaussian, withObservations, type Factor, type Observed, type Problem } from './problem.js';

/** Marks each observation that is not Gaussian and holds a signed factor. */
export function rectify(problem: Problem, isSigned: (factor: Factor) => boolean): Problem {
  const places = problem.factors.filter(isSigned).flatMap((factor) => factor.places);
  const marked = new Map(
    places
      .filter(({ observed }) => !isGaussian(observed))
      .map(({ observed }): [Observed, Observed] => [observed, { ...observed, isRectified: true }]),
  );
  if (!marked.size) return problem;
  return withObservations(
    problem,
    problem.observations.map((observed) => marked.get(observed) ?? observed),
  );
}
