export { credibleIntervals, type Intervals } from '../../factorization/bayes/intervals.js';
