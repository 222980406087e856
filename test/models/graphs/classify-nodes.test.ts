import { describe, expect, test } from 'vitest';
import { classifyNodes } from '../../../src/graphs.js';
import { auc } from '../../../src/math/metrics.js';
import { Random } from '../../../src/math/random.js';
import { graphOf, nameOf, plantedLinks } from '../../support/networks.js';

const NODES = 200;
const random = new Random('classes');
const truth = Array.from({ length: NODES }, (_, node) => Number(node < NODES / 4));
const { graph } = plantedLinks('classes', NODES, (a, b) => (truth[a] !== truth[b] ? 0.008 : truth[a] ? 0.16 : 0.055));
const features = truth.map((label) => [label + random.normal(), random.normal()]);
// 6 of 24 are 1.
const labels = truth.map((label, node) => (node % 8 === 2 && node < 190 ? label : NaN));
const unknown = (values) => values.filter((_, node) => Number.isNaN(labels[node]));
const options = { labels, features, iterations: 3, threads: 1 };
const predictedShare = ({ probabilities }) => unknown(probabilities).filter((q) => q > 0.5).length / 176;

describe('classifyNodes', () => {
  test('learns from the links what the features cannot tell, and the shift restores the share of the rare class', async () => {
    const progress = [];
    const shifted = await classifyNodes(graph, { ...options, onProgress: (each) => progress.push(each.iteration) });
    const ofFeatures = auc(unknown(truth), unknown(features.map(([x]) => x)));
    expect(auc(unknown(truth), unknown(shifted.probabilities))).toBeGreaterThan(ofFeatures + 0.1);
    expect(shifted.weights['positive neighbours']).toBeGreaterThan(shifted.weights['negative neighbours']);
    expect(predictedShare(shifted)).toBe(1 / 4);
    expect([shifted.probabilities[2], shifted.probabilities[98], shifted.nodes[2]]).toEqual([1, 0, 'n2']);
    expect(progress).toEqual([1, 2, 3]);
    expect(predictedShare(await classifyNodes(graph, { ...options, shift: false }))).toBeLessThan(0.2);
  });

  test('takes labels by node, needs no features, and agrees with the reference', async () => {
    const named = new Map(labels.flatMap((label, node) => (label === label ? [[nameOf(node), Boolean(label)]] : [])));
    const own = await classifyNodes(graph, { labels: Object.fromEntries(named), iterations: 1, threads: 1 });
    const exact = await classifyNodes(graph, { labels: named, iterations: 1, backend: 'reference' });
    expect(own.probabilities).toEqual(exact.probabilities.map((q) => expect.closeTo(q, 2)));
    expect(auc(unknown(truth), unknown(own.probabilities))).toBeGreaterThan(0.8);
  });

  test('stops after the round in hand', async () => {
    const controller = new AbortController();
    const stopping = { signal: controller.signal, onProgress: () => controller.abort() };
    expect(await classifyNodes(graph, { ...options, ...stopping })).toMatchObject({ iterations: 1, aborted: true });
  });

  test.each([
    [undefined, 'labels must be a list'],
    [[1, 0], 'labels has 2 values and the graph 3 nodes'],
    [[1, 0, 2], 'the label of node "n2" is 2'],
    [[1, 1, NaN], 'no node has the label 0'],
    [{ n0: 1, zoe: 0 }, 'the node "zoe", which the graph lacks'],
  ])('refuses the labels %j', async (given, message) => {
    await expect(classifyNodes(graphOf([[0, 1]], 3), { labels: given })).rejects.toThrow(message);
  });
});
