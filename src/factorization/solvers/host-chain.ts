/** A sampler on the host as a recipe's own run: its burn-in, its random numbers and the draws that are kept. */
import { Random } from '../../math/random.js';
import { burnInOf, thinningOf } from './chain.js';
import type { Outcome, OwnRun } from './run.js';

/** A `Draw` is plain data that a model file can hold: JSON values, tensors and typed arrays. */
export interface HostSampler<Draw> {
  start(random: Random): void;
  /** `progress` is the share of the burn-in that is done, and 1 after it. Only then must the sweep keep the posterior. */
  sweep(random: Random, progress: number): void;
  loss(): number;
  /** A copy of the state. If it `isWhole`, going on from it must give the bits of an unbroken chain. */
  draw(isWhole?: boolean): Draw;
  restore(draw: Draw): void;
  /** From the kept draws, or from the present state if there are none yet. */
  outcome(draws: readonly Draw[]): Outcome;
}

export function hostChain<Draw>(samplerOf: () => HostSampler<Draw>): OwnRun {
  return {
    method: 'gibbs',
    plan(settings) {
      const [burnIn, { most, readsAfter }] = [burnInOf(settings), thinningOf(settings, Infinity)];
      const sampler = samplerOf();
      let [restart, draws] = [0, [] as Draw[]];
      return {
        // So that the loop asks for one sweep at a time.
        operationsPerSweep: Infinity,
        burnIn,
        async start(number) {
          [restart, draws] = [number, []];
          sampler.start(new Random(settings.seed, restart, 'start'));
        },
        async sweep(count, done) {
          for (let sweep = done; sweep < done + count; sweep++) {
            sampler.sweep(new Random(settings.seed, restart, sweep), sweep < burnIn ? sweep / burnIn : 1);
            if (readsAfter(sweep + 1)) draws = [...draws, sampler.draw()].slice(-most);
          }
        },
        loss: async () => sampler.loss(),
        outcome: async () => sampler.outcome(draws.length ? draws : [sampler.draw()]),
        save: async () => ({ factors: {}, state: {}, hostState: { draws, present: sampler.draw(true) } }),
        restore({ hostState }) {
          draws = hostState.draws as Draw[];
          sampler.restore(hostState.present as Draw);
        },
      };
    },
  };
}
