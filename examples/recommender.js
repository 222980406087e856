// Fits a recommender to simulated readers, scores it, and recommends books to someone who was not in the fit.
import { recommender, splitRatings } from 'polyad';

const GENRES = ['crime', 'romance', 'science', 'history'];

let state = 1;
const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
const pick = (list) => list[Math.floor(uniform() * list.length)];

const books = Array.from({ length: 200 }, (_, n) => {
  const genres = [...new Set([pick(GENRES), pick(GENRES)])];
  return { id: `b${n}`, title: `A book of ${genres.join(' and ')}, no. ${n}`, genres };
});
const quality = new Map(books.map((book) => [book, uniform()]));

const ratings = Array.from({ length: 400 }, (_, n) => {
  const [loves, hates] = [pick(GENRES), pick(GENRES)];
  return books
    .filter(() => uniform() < 0.12)
    .map((book) => {
      const taste = book.genres.includes(loves) - book.genres.includes(hates);
      return { reader: `r${n}`, book: book.id, stars: Math.round(2 + taste + quality.get(book) + uniform()) };
    });
}).flat();

const { train, test } = await splitRatings(ratings, { holdout: 0.2 });
const model = await recommender(train, { items: books });
console.log(model.model);
console.table(model.inputs.items);
console.log(await model.evaluate(test));

const rate = (genre, rating) =>
  books
    .filter(({ genres }) => String(genres) === genre)
    .slice(0, 3)
    .map(({ id }) => ({ user: 'newcomer', item: id, rating }));
const wider = await model.foldIn([...rate('science', 5), ...rate('crime', 2)]);
const list = await wider.recommend('newcomer', { top: 5 });
console.table(list.map(({ name, rating, lower, upper }) => ({ name, rating, lower, upper })));
console.log(`Most like "${books[0].title}":`);
console.table(await model.similar(books[0].id, { top: 3 }));
