/** A program for Node that gives what the page shows. */
import { splittingOf, type Input, type Job } from '../job.js';
import { braced, keyOf, literal, memberOf, membersOf, pathOf } from './quote.js';
import type { Comparison, Shown } from './shown.js';

/** Names to import, and paragraphs of statements. */
interface Part {
  uses?: string[];
  lines: string[];
}

const FROM_NODE = ['loadModel', 'readTable', 'readTensor', 'saveModel'];

function program(...given: (Part | false | undefined)[]): string {
  const parts = given.filter((part) => !!part);
  const names = [...new Set(parts.flatMap(({ uses = [] }) => uses))].sort();
  const imports = ['polyad', 'polyad/node'].flatMap((from) => {
    const own = names.filter((name) => FROM_NODE.includes(name) === from.endsWith('node'));
    return own.length ? `import ${braced(own)} from '${from}';` : [];
  });
  return `${[imports, ...parts.map(({ lines }) => lines)].map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

const optional = (members: string[]): string => (members.length ? `, ${braced(members)}` : '');

const reading = (reader: string, { file, options }: Input): string =>
  `await ${reader}(${literal(pathOf(file))}${optional(membersOf(options))})`;

function problem({ model, inputs, sizes, options }: Job): Part {
  return {
    uses: ['readTensor'],
    lines: [
      `const model = ${literal(model)};`,
      'const data = {',
      ...inputs.map((input) => `  ${keyOf(input.name)}: ${reading('readTensor', input)},`),
      '};',
      `const options = ${literal({ sizes, ...options })};`,
    ],
  };
}

function heldOutCells({ inputs: [{ name }], options: { seed } }: Job, share: number): Part {
  return {
    uses: ['holdOut', 'rmse'],
    lines: [
      '// The scores: a second fit, on the cells that it did not see.',
      `const { train, test } = holdOut(data${memberOf(name)}, ${share}${seed === undefined ? '' : `, ${seed}`});`,
      `const trial = await fit(model, { data: { ...data, ${keyOf(name)}: train }, ...options });`,
      'const seen = [...test.values.keys()].filter((n) => !Number.isNaN(test.values[n]));',
      'const cellAt = (n) => test.coords.map((list, axis) => test.labels?.[axis]?.[list[n]] ?? list[n]);',
      'const actual = seen.map((n) => test.values[n]);',
      'const mean = actual.reduce((a, b) => a + b) / actual.length;',
      `console.log('held-out RMSE', rmse(actual, await trial.predict(${literal(name)}, seen.map(cellAt))));`,
      "console.log('baseline', rmse(actual, actual.map(() => mean)));",
    ],
  };
}

function factors({ origin, heldOut, hasComponents, estimates }: Shown): string {
  const uses = hasComponents ? ['components'] : [];
  const printing = `console.dir(${hasComponents ? 'components(fitted)' : 'fitted.factors'}, { depth: 3 });`;
  const asked = estimates && {
    lines: [
      '// The first estimates under Predict.',
      `const cells = [${estimates.cells.map((cell) => `\n  ${literal(cell)},`).join('')}\n];`,
      `console.log('estimates', await fitted.predict(${literal(estimates.name)}, cells));`,
    ],
  };
  if (origin instanceof File) {
    const lines = [`const fitted = await loadModel(${literal(pathOf(origin))});`, printing];
    return program({ uses: ['loadModel', ...uses], lines }, asked);
  }

  const fitting = {
    uses: ['fit', 'saveModel', ...uses],
    lines: [
      'const fitted = await fit(model, { data, ...options });',
      printing,
      "await saveModel('model.npz', fitted);",
    ],
  };
  return program(problem(origin), fitting, !!heldOut && heldOutCells(origin, heldOut), asked);
}

function heldOutRatings(job: Job, holdout: number): Part {
  const { columns, ...splitting } = splittingOf(job);
  const how = [...(columns ? ['columns'] : []), ...membersOf({ ...splitting, holdout })];
  const scores =
    job.task === 'clicks'
      ? [
          'const { lists } = await trial.evaluate(test);',
          "console.log('held-out', lists.interest.all, 'baseline', lists.popularity.all);",
        ]
      : [
          'const mean = train.reduce((sum, { rating }) => sum + rating, 0) / train.length;',
          "console.log('held-out RMSE', (await trial.evaluate(test)).rmse);",
          "console.log('baseline', rmse(test.map(({ rating }) => rating), test.map(() => mean)));",
        ];
  return {
    uses: ['splitRatings', ...(job.task === 'clicks' ? [] : ['rmse'])],
    lines: [
      '// The scores: a second fit, on the rows that it did not see.',
      `const { train, test } = await splitRatings(ratings, ${braced(how)});`,
      'const trial = await recommender(train, options);',
      ...scores,
    ],
  };
}

function lists({ origin, heldOut, list }: Shown): string {
  const listing = list ? [`console.table(await model.recommend(${literal(list.user)}, { by: '${list.by}' }));`] : [];
  if (origin instanceof File) {
    const loading = `const model = await recommenderFrom(await loadModel(${literal(pathOf(origin))}));`;
    return program({ uses: ['loadModel', 'recommenderFrom'], lines: [loading, ...listing] });
  }
  const [ratings, ...sides] = origin.inputs;
  const { columns, feedback } = splittingOf(origin);
  const options = [...sides.map(({ name }) => name), ...membersOf({ feedback, ...origin.options })];
  return program(
    {
      uses: ['readTable'],
      lines: [
        ...[ratings, ...sides].map((input) => `const ${input.name} = ${reading('readTable', input)};`),
        ...(columns ? [`const columns = ${literal(columns)};`] : []),
        `const options = ${braced(options)};`,
      ],
    },
    {
      uses: ['recommender', 'saveModel'],
      lines: [
        `const model = await recommender(ratings, ${columns ? '{ columns, ...options }' : 'options'});`,
        ...listing,
        "await saveModel('model.npz', model);",
      ],
    },
    !!heldOut && heldOutRatings(origin, heldOut),
  );
}

function series({ origin, heldOut }: Shown): string {
  const { inputs, columns, options } = origin as Job;
  return program(
    {
      uses: ['readTable', 'smoothSeries'],
      lines: [
        `const table = ${reading('readTable', inputs[0])};`,
        `const options = ${literal({ ...columns, ...options })};`,
        'const { times, series } = await smoothSeries(table, options);',
        'for (const { name, mean, lower, upper } of series) {',
        '  console.table(times.map((time, t) => ({ name, time, mean: mean[t], lower: lower[t], upper: upper[t] })));',
        '}',
      ],
    },
    !!heldOut && {
      lines: [
        '// The scores: a second fit forecasts the last steps, which it did not see.',
        `const trial = await smoothSeries(table, { ...options, holdout: ${heldOut} });`,
        'for (const { name, heldOut } of trial.series) console.log(name, heldOut);',
      ],
    },
  );
}

export const javascriptOf = (shown: Shown): string => ({ factors, lists, series })[shown.kind](shown);

export function javascriptToCompare({ job, index, sizes, criterion }: Comparison): string {
  return program(problem({ ...job, sizes: { ...job.sizes, [index]: sizes as never } }), {
    uses: ['select'],
    lines: [
      `const { candidates } = await select(model, { data, ...options, criterion: '${criterion}' });`,
      'for (const { sizes, score } of candidates) console.log(sizes, score);',
    ],
  });
}
