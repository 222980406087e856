/** A recommender: its scores, and one user's list beside what they have rated. */
import type { ListOrder } from '../../../models/ratings/rankings.js';
import { DEFAULT_LEVEL } from '../../../models/ratings/answers.js';
import { aligned } from '../../draw/charts.js';
import { box, element, field, figure, fill, formatNumber, hint, table } from '../../draw/dom.js';
import { factList, warningList } from '../../draw/results.js';
import { call } from '../client.js';
import { choice, latestIn, withSuggestions } from '../controls.js';
import { HELD_OUT } from '../job.js';
import type { ListsOutcome, UserLists } from '../worker/lists.js';
import { modelDetails } from './factors.js';
import { scoreBox, showScores, type OnShown, type View } from './view.js';

const ORDER_NOTES: Record<ListOrder, string> = {
  interest: 'likely to be taken and liked',
  rating: 'highest expected ratings',
};

function listFigures({ recommended, known, asked: { by } }: UserLists, hasRatings: boolean): HTMLElement {
  const header = [
    'Item',
    ...(by === 'interest' ? ['Interest'] : []),
    ...(hasRatings ? ['Rating', `${100 * DEFAULT_LEVEL}% range`] : []),
  ];
  const numbers = aligned(recommended.flatMap(({ rating, lower, upper }) => [rating, lower, upper]));
  const rows = recommended.map(({ title, interest }, n) => [
    title,
    ...(by === 'interest' ? [interest!.toFixed(2)] : []),
    ...(hasRatings ? [numbers[3 * n], `${numbers[3 * n + 1]} to ${numbers[3 * n + 2]}`] : []),
  ]);
  const [past, value] = hasRatings ? ['Already rated', 'Rating'] : ['Already taken', 'Count'];
  const pastRows = known?.best.map((each) => [each.title, formatNumber(each.value)]);
  return box(
    'lists',
    figure(
      'Recommended',
      hasRatings ? ORDER_NOTES[by] : 'likely to be taken',
      rows.length ? table('Recommended', header, rows) : hint('No item is new to this user.'),
    ),
    known && figure(past, `the highest of ${formatNumber(known.count)}`, table(past, ['Item', value], pastRows!)),
  );
}

function inputsCard({ inputs, userCount, itemCount, model }: ListsOutcome, noun: string): HTMLElement {
  const counts = [
    [noun, inputs.ratings],
    ['Users', userCount],
    ['Items', itemCount],
  ] as const;
  const roles = Object.entries(inputs.columns).map(
    ([role, column]) => `${role === 'rating' && noun === 'Pairs' ? 'count' : role} from “${column}”`,
  );
  const sides = (['items', 'users'] as const).flatMap((side) => {
    const used = inputs[side].filter(({ features }) => features).length;
    return used ? `${used} column${used > 1 ? 's' : ''} of the table of ${side}` : [];
  });
  return box(
    'card',
    factList(counts.map(([name, count]) => [name, formatNumber(count)])),
    hint(`Read as ${roles.join(', ')}.`, sides.length > 0 && ` It also learns from ${sides.join(' and ')}.`),
    modelDetails(model),
  );
}

export function listsView(outcome: ListsOutcome, onShown: OnShown): View {
  const hasRatings = outcome.feedback === 'explicit';
  const noun = hasRatings ? 'Ratings' : 'Pairs';
  const [scores, answer] = [scoreBox(), box('stack')];
  const user = element('input', { value: outcome.users[0], autocomplete: 'off' });
  const order = choice(Object.keys(ORDER_NOTES));
  const asked = (): { user: string; by: ListOrder } => ({ user: user.value.trim(), by: order.value as ListOrder });
  const show = latestIn<UserLists>(
    answer,
    (lists) => listFigures(lists, hasRatings),
    (lists) => onShown({ list: lists?.asked }),
  );
  const ask = (signal?: AbortSignal): Promise<void> => show(call('listFor', asked(), { signal }));
  user.onchange = order.onchange = () => ask();
  const next = element('button', {}, 'Next user');
  next.onclick = () => {
    user.value = outcome.users[(outcome.users.indexOf(user.value) + 1) % outcome.users.length];
    void ask();
  };
  const controls = box(
    'picker',
    field('User', user),
    withSuggestions(user, 'users', outcome.users),
    hasRatings && field('Order by', order),
    next,
  );
  return {
    kind: 'lists',
    isStopped: outcome.aborted,
    scoreBox: scores,
    results: box(
      'stack',
      warningList(outcome.warnings),
      box('card', scores),
      box('card', controls, answer),
      inputsCard(outcome, noun),
    ),
    prepare(signal) {
      // A list by interest needs one more fit, which a visitor who pressed Stop does not want.
      if (hasRatings && outcome.aborted) order.value = 'rating';
      fill(answer, box('empty', 'Making the list…'));
      return ask(outcome.aborted ? undefined : signal);
    },
    async score(job, hooks) {
      const { count, scores: all } = await call('scoreLists', job, hooks);
      const rows = `${formatNumber(count)} held-out ${noun.toLowerCase()}`;
      showScores(
        scores,
        all,
        `On ${rows}, which a second fit did not see. ${hasRatings ? 'Lower' : 'Higher'} is better.`,
      );
      return HELD_OUT;
    },
  };
}
