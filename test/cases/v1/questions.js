/** What is asked of an opened model file. Each question takes the library and the file's fitted model. */
import { ITEMS, range, TIMED_HELD_OUT, untimed, USERS } from './data.js';

/** The cells of a tensor of any strides, in row-major order. */
function cellsOf({ data, shape, stride, offset }) {
  const along = (places, size, axis) => places.flatMap((place) => range(size).map((n) => place + n * stride[axis]));
  return shape.reduce(along, [offset]).map((place) => data[place]);
}

/** An answer as JSON would hold it, whatever the layout of its tensors. */
export function plain(value) {
  if (typeof value === 'number') return Number.isFinite(value) ? Number(value.toPrecision(8)) : String(value);
  if (value === null || typeof value !== 'object') return value ?? null;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  if (value.stride) return plain({ shape: value.shape, labels: value.labels, cells: cellsOf(value) });
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, plain(each)]));
}

async function byName(names, answer) {
  const entries = [];
  for (const name of names) entries.push([name, await answer(name)]);
  return Object.fromEntries(entries);
}

/** What any file holds, and the estimates of each observation. */
async function estimates(_, fitted) {
  const { model, settings, method, backend, loss, history, iterations, converged, aborted } = fitted;
  const { learned, warnings, validation, factors, draws } = fitted;
  const observations = [...model.matchAll(/(\w+)\[[^\]]*\] *~/g)].map(([, name]) => name);
  return {
    ...{ model, settings, method, backend, loss, history, iterations, converged, aborted },
    ...{ learned, warnings, validation, factors, draws: draws?.length },
    observations: await byName(observations, async (name) => {
      const whole = await fitted.reconstruct(name);
      const cell = (n) =>
        whole.shape.map((size, axis) => whole.labels?.[axis]?.[(n + axis) % size] ?? (n + axis) % size);
      return { reconstruct: whole, predict: await fitted.predict(name, range(3).map(cell)) };
    }),
  };
}

export async function intervals(polyad, fitted) {
  const names = Object.keys(fitted.draws?.[0] ?? fitted.posterior ?? {});
  return { credibleIntervals: await byName(names, (name) => polyad.credibleIntervals(fitted, name, { level: 0.8 })) };
}

export async function recommendations(polyad, fitted) {
  const model = await polyad.recommenderFrom(fitted);
  const isTimed = Boolean(model.inputs.columns.time);
  const asTrained = isTimed ? (ratings) => ratings : untimed;
  const strangers = [
    ['u8', 'i1'],
    ['u1', 'i6'],
    ['who', 'what'],
    [model.users.at(-1), 'i0'],
  ];
  const newcomer = [
    { user: 'zed', item: 'i1', rating: 5, time: 1.7e9 },
    { user: 'zed', item: 'i2', rating: 1, time: 1.7e9 },
  ];
  const wider = await model.foldIn(
    asTrained(newcomer),
    model.inputs.users && { users: [{ user: 'zed', club: 'odd' }] },
  );
  return {
    recommender: {
      ...{ model: model.model, users: model.users, items: model.items, inputs: model.inputs, warnings: model.warnings },
      predict: await model.predict(asTrained(TIMED_HELD_OUT)),
      predictStrangers: await model.predict(strangers.map(([user, item]) => ({ user, item }))),
      evaluate: await model.evaluate(asTrained(TIMED_HELD_OUT)),
      recommend: await byName(['u1', model.users.at(-1)], (user) => model.recommend(user, { top: 3 })),
      similar: await model.similar('i1', { top: 3 }).catch(refusal(polyad)),
      foldIn: await wider.recommend('zed', { top: 3 }),
    },
  };
}

const refusal = (polyad) => (error) => {
  if (error instanceof polyad.PolyadError) return 'refused';
  throw error;
};

export const regression = (records) => async (polyad, fitted) => {
  const gp = new polyad.TuckerGP(fitted);
  return { tuckerGP: { model: gp.model, modes: gp.modes, noiseSd: gp.noiseSd, predict: await gp.predict(records) } };
};

/** Pairs with ratings, with only a row of a side table, and with neither. */
export const PAIRS = [
  ...untimed(TIMED_HELD_OUT.slice(0, 4)),
  { user: USERS.at(-1).user, item: ITEMS[0].item },
  { user: 'who', item: 'what' },
];

/** All the answers of a kind of file. */
export async function answersOf(polyad, { questions }, fitted) {
  const answers = {};
  for (const ask of [estimates, ...questions]) Object.assign(answers, await ask(polyad, fitted));
  return plain(answers);
}
