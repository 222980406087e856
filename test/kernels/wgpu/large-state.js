// Smooths 4 steps of 40 states, whose loops turn more often than lavapipe allows, and prints the error or the refusal.
import { kalmanSmooth } from '../../../dist/index.js';
import { relativeError } from '../../support/compare.ts';

const STATES = 40;
const matrix = (rows, entry) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: STATES }, (_, j) => entry(i, j)));
const identity = matrix(STATES, (i, j) => Number(i === j));
const system = {
  transition: matrix(STATES, (i, j) => 0.8 * identity[i][j] + 0.01 * Math.sin(i + 3 * j)),
  observation: matrix(1, (_, j) => Math.cos(j)),
  processNoise: identity,
  observationNoise: [[1]],
  initialMean: Array(STATES).fill(0),
  initialCovariance: identity,
};
const meanOn = async (backend) => (await kalmanSmooth(system, [1, -2, 3, 1], { backend })).mean.data;

const expected = await meanOn('reference');
const outcome = await meanOn('webgpu').then((mean) => relativeError(mean, expected), String);
console.log(JSON.stringify(['outcome', outcome]));
