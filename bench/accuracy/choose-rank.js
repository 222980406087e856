// How often the bound finds what was planted. Usage: node bench/accuracy/choose-rank.js [rank|structure|blocks]
import { blockmodel, select } from 'polyad';
import { Random } from '../../dist/math/random.js';
import { hide, plantedCp, plantedGraph, plantedTucker } from '../../test/support/planted.js';

const priors = (factors) => [...factors].map((factor) => `${factor} ~ gamma(shape=1, rate=1)`).join('; ');
const cp = `X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r]); ${priors('ABC')}`;
const tucker = `X[i,j,k] ~ poisson(A[i,p] B[j,q] C[k,s] G[p,q,s]); ${priors('ABCG')}`;
const draws = (count) => Array.from({ length: count }, (_, draw) => draw);

/** How far the best of the other candidates is behind the best of those that are right. */
function lead(candidates, isRight) {
  const least = (list) => Math.min(...list.map(({ score }) => score));
  return least(candidates.filter((each) => !isRight(each))) - least(candidates.filter(isRight));
}

function report(title, leads) {
  const right = leads.filter((nats) => nats > 0).length;
  console.log(`${title}: right in ${right} of ${leads.length}, least lead ${Math.min(...leads).toFixed(0)} nats`);
}

const experiments = {
  async rank() {
    for (const missing of [0, 30, 50, 70]) {
      const leads = [];
      for (const draw of draws(10)) {
        const X = hide(plantedCp(new Random('rank', draw), 30, 4), missing);
        const options = { restarts: 2, iterations: 300, checkEvery: 20 };
        const { candidates } = await select(cp, { data: { X }, sizes: { r: [2, 3, 4, 5, 6, 7] }, ...options });
        leads.push(lead(candidates, ({ sizes }) => sizes.r === 4));
      }
      report(`30³, rank 4, ${missing}% missing`, leads);
    }
  },

  async structure() {
    const sizes = { r: [3, 4, 5, 6, 7, 8, 10], p: [3, 5, 7], q: [3, 4], s: 3 };
    for (const planted of ['tucker', 'cp']) {
      const leads = [];
      for (const draw of draws(10)) {
        const random = new Random(planted, draw);
        const X = planted === 'cp' ? plantedCp(random, 40, 3 + (draw % 5)) : plantedTucker(random, 40, [7, 4, 3]);
        const options = { restarts: 1, burnIn: 400, checkEvery: 20 };
        const { candidates } = await select({ cp, tucker }, { data: { X }, sizes, ...options });
        leads.push(lead(candidates, ({ name }) => name === planted));
        console.error(`${planted} ${draw}: ${leads.at(-1).toFixed(0)}`);
      }
      report(`40³, planted ${planted}`, leads);
    }
  },

  async blocks() {
    for (const missing of [0, 30]) {
      const leads = [];
      for (const draw of draws(10)) {
        const { candidates } = await blockmodel(hide(plantedGraph(new Random('blocks', draw), 40, 3), missing));
        const scored = candidates.map(({ blocks, bound }) => ({ blocks, score: -bound }));
        leads.push(lead(scored, ({ blocks }) => blocks === 3));
      }
      report(`40 nodes, 3 blocks, ${missing}% missing`, leads);
    }
  },
};

for (const name of process.argv[2] ? [process.argv[2]] : Object.keys(experiments)) await experiments[name]();
