/** What the command line asked for. `run.js` fills it in before a suite runs. */
export const settings = { targets: undefined, peers: true, peerResults: undefined, scale: 1, repeats: 3 };

/** A count of entries, steps or fits, under `--scale`. */
export const scaled = (count) => Math.max(1, Math.round(count * settings.scale));
