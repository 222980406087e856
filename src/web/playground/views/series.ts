/** Each series with its band and its forecast, and the scores of a forecast of its last steps. */
import { curveChart } from '../../draw/charts.js';
import { box, element, fill, formatNumber, hint } from '../../draw/dom.js';
import { warningList } from '../../draw/results.js';
import { LEVEL } from '../../summary/loadings.js';
import { call } from '../client.js';
import { HELD_OUT_STEPS } from '../job.js';
import type { Curve, SeriesOutcome } from '../worker/series.js';
import { scoreBox, showScores, type View } from './view.js';

function curveCard(curve: Curve, timeName: string, scores: HTMLElement): HTMLElement {
  const sizes = Object.entries(curve.learned).map(([part, sd]) => `${part} ${formatNumber(sd)}`);
  return box(
    'card',
    element('h4', {}, curve.name, element('span', {}, ` by ${timeName}`)),
    curveChart(`${curve.name}, smoothed`, curve, curve.column, curve.observed),
    hint(`Learned standard deviations: ${sizes.join(', ')}.`),
    scores,
  );
}

export function seriesView({ timeName, count, curves, warnings }: SeriesOutcome): View {
  const boxes = curves.map(scoreBox);
  const legend = hint(
    `Dots are the data. The line is the series without its noise, in a ${100 * LEVEL}% band.`,
    curves[0].end !== undefined && ' In the forecast the band is for a reading, noise included.',
    count > curves.length && ` These are the first ${curves.length} of ${count} series; the download has all.`,
  );
  return {
    kind: 'series',
    scoreBox: boxes[0],
    results: box(
      'stack',
      warningList(warnings),
      legend,
      ...curves.map((each, n) => curveCard(each, timeName, boxes[n])),
    ),
    async score(job, { signal }) {
      const all = await call('scoreSeries', job, { signal });
      boxes.forEach((holder, n) => {
        if (!all[n]) return fill(holder, hint('No score: the last steps have no reading to hold out.'));
        const { count: steps, rmse, baseline, coverage } = all[n];
        showScores(
          holder,
          [{ metric: 'RMSE', value: rmse, baseline: { name: 'the last reading again', value: baseline } }],
          `A second fit forecast the last ${formatNumber(steps)} readings, which were held out. Its band held ${Math.round(100 * coverage)}% of them.`,
        );
      });
      return HELD_OUT_STEPS;
    },
  };
}
