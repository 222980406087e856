/** The script inside a report. It draws the summary that the page carries. */
import { box, element, scroller } from '../draw/dom.js';
import { factorGraph } from '../draw/factor-graph.js';
import { graphView } from '../draw/graph.js';
import { resultsView } from '../draw/results.js';
import type { FitSummary } from '../summary/summary.js';

const summary: FitSummary = JSON.parse(document.getElementById('summary')!.textContent);

document
  .querySelector('main')!
  .append(
    box('card', scroller('Model', element('pre', {}, summary.model.trim()))),
    summary.graph ? graphView(summary, summary.graph) : resultsView(summary),
    element('h3', {}, 'Factor graph'),
    box('card', factorGraph(summary.structure, summary.sizes)),
  );
