// Restores missing frames of a spectrogram by the three-way coupled model of Yılmaz (2012, section 7.4.1).
// The music is synthesised here. A performance shares its notes' spectra with recordings of single notes, and its
// chord patterns with a score of another piece that is built from the same patterns.
import { dense, fit, sparse } from 'polyad';

const [RATE, FRAME, BINS] = [4000, 128, 64];
const NOTES = [0, 2, 4, 5, 7, 9, 11, 12].map((semitones) => 262 * 2 ** (semitones / 12));
const [BEAT, PATTERN_FRAMES] = [4, 16];
/** The notes struck on each of four beats. */
const PATTERNS = [
  [[0, 4], [2], [4], [7]],
  [[3, 7], [5], [3], [0]],
  [[1, 4], [6], [4, 6], [1]],
];

let state = 1;
const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
const range = (count) => Array.from({ length: count }, (_, i) => i);

/** A piece of `bars` random patterns, as `{ note, frame, loudness }`. */
const compose = (bars) =>
  range(bars).flatMap((bar) => {
    const loudness = 0.7 + 0.6 * random();
    return PATTERNS[Math.floor(3 * random())].flatMap((notes, beat) =>
      notes.map((note) => ({ note, frame: bar * PATTERN_FRAMES + beat * BEAT, loudness })),
    );
  });

/** Each note is four harmonics that die away over one beat. Gives magnitudes by frequency and frame. */
function spectrogram(strokes, frames) {
  const sound = Float64Array.from({ length: frames * FRAME }, () => 0.01 * (random() - 0.5));
  for (const { note, frame, loudness } of strokes) {
    for (const harmonic of [1, 2, 3, 4].filter((k) => k * NOTES[note] < RATE / 2)) {
      const [step, phase] = [(2 * Math.PI * harmonic * NOTES[note]) / RATE, 2 * Math.PI * random()];
      for (let n = 0; n < BEAT * FRAME; n++) {
        sound[frame * FRAME + n] += (loudness / harmonic) * Math.exp(-n / (BEAT * FRAME)) * Math.sin(step * n + phase);
      }
    }
  }
  const magnitude = (bin, frame) => {
    let [re, im] = [0, 0];
    for (let n = 0; n < FRAME; n++) {
      const sample = sound[frame * FRAME + n] * Math.sin((Math.PI * n) / FRAME) ** 2;
      re += sample * Math.cos((2 * Math.PI * bin * n) / FRAME);
      im += sample * Math.sin((2 * Math.PI * bin * n) / FRAME);
    }
    return Math.hypot(re, im);
  };
  return range(BINS).map((bin) => range(frames).map((frame) => magnitude(bin, frame)));
}

function pianoRoll(strokes, frames) {
  const roll = NOTES.map(() => Array(frames).fill(0));
  for (const { note, frame } of strokes) roll[note].fill(1, frame, frame + BEAT);
  return roll;
}

/** 1 where a pattern that starts at frame `start` is `lag` frames in at frame `start + lag`. */
function shifts(frames) {
  const cells = range(frames).flatMap((start) => range(PATTERN_FRAMES).map((lag) => [start, start + lag, lag]));
  const inside = cells.filter(([, frame]) => frame < frames);
  const coords = range(3).map((axis) => inside.map((cell) => cell[axis]));
  return sparse({ coords, values: inside.map(() => 1), shape: [frames, frames, PATTERN_FRAMES], absent: 'zero' });
}

const [frames, scoreFrames, noteFrames] = [24 * PATTERN_FRAMES, 40 * PATTERN_FRAMES, NOTES.length * BEAT];
const truth = spectrogram(compose(24), frames);
const singleNotes = NOTES.map((_, note) => ({ note, frame: note * BEAT, loudness: 1 }));
// Gaps of four frames, which do not keep to the beats, take about half of the performance.
const gaps = range(frames / 4 + 1).map(() => random() < 0.5);
const isMissing = (frame) => gaps[Math.floor((frame + 1) / 4)];

// The score and the single notes weigh more, so that they, and not the damaged performance, settle B and D.
const fitted = await fit(
  `performance[f,t] ~ poisson(D[f,i] B[i,lag,k] C[k,d] Z[d,t,lag])
   score[i,n]       ~ poisson(B[i,lag,k] G[k,m] Y[m,n,lag], weight=100)
   notes[f,p]       ~ poisson(D[f,i] F[i,p] T[i,p], weight=100)`,
  {
    data: {
      performance: dense(truth.map((row) => row.map((value, frame) => (isMissing(frame) ? NaN : value)))),
      score: dense(pianoRoll(compose(40), scoreFrames)),
      notes: dense(spectrogram(singleNotes, noteFrames)),
      T: dense(pianoRoll(singleNotes, noteFrames)),
      Z: shifts(frames),
      Y: shifts(scoreFrames),
    },
    sizes: { k: PATTERNS.length },
    restarts: 8,
  },
);
const estimate = await fitted.reconstruct('performance');

/** The signal-to-noise ratio of the whole spectrogram, with the missing frames filled in. */
function snr(fill) {
  let [signal, noise] = [0, 0];
  truth.forEach((row, bin) =>
    row.forEach((value, frame) => {
      signal += value ** 2;
      if (isMissing(frame)) noise += (value - fill(bin, frame)) ** 2;
    }),
  );
  return 10 * Math.log10(signal / noise);
}

const heard = range(frames).filter((frame) => !isMissing(frame));
const meanSpectrum = truth.map((row) => heard.reduce((sum, frame) => sum + row[frame], 0) / heard.length);
const [silent, average, restored] = [
  () => 0,
  (bin) => meanSpectrum[bin],
  (bin, frame) => estimate.data[bin * frames + frame],
].map(snr);
console.log(`${frames - heard.length} of ${frames} frames are missing`);
console.log(`SNR with silence in the gaps: ${silent.toFixed(1)} dB; with the mean spectrum: ${average.toFixed(1)} dB`);
console.log(`SNR restored: ${restored.toFixed(1)} dB, a gain of ${(restored - silent).toFixed(1)} dB`);
