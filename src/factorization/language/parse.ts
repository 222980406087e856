import { listOf, PolyadError, show } from '../../base/errors.js';
import type { OptionRow, OptionTable } from '../../base/options.js';
import { MAX_ORDER } from '../../tensor/shape.js';
import { checkModel } from './check.js';
import type { Likelihood } from './likelihood.js';
import {
  ModelError,
  type Model,
  type Observation,
  type OptionValue,
  type Prior,
  type Product,
  type Reference,
} from './model.js';
import { tokenize, type Token } from './tokens.js';
import { OPERAND, WEIGHT, type Vocabulary } from './vocabulary.js';

const MAX_TEXT_LENGTH = 100_000;

class Parser {
  readonly observations: Observation[] = [];
  readonly priors: Prior[] = [];
  private readonly tokens: Token[];
  private position = 0;

  constructor(
    private readonly text: string,
    private readonly vocabulary: Vocabulary,
  ) {
    this.tokens = tokenize(text);
    while (this.next.kind !== 'end') {
      if (this.next.kind === 'break') this.position++;
      else this.statement();
    }
  }

  private get next(): Token {
    return this.tokens[this.position];
  }

  private fail(at: { at: number }, reason: string): never {
    throw new ModelError(this.text, at.at, reason);
  }

  private expected(what: string): never {
    const { kind, text } = this.next;
    const found = kind === 'end' || (kind === 'break' && text !== ';') ? 'the end of the line' : show(text);
    this.fail(this.next, `expected ${what}, but found ${found}`);
  }

  private accept(symbol: string): boolean {
    const found = this.next.text === symbol;
    if (found) this.position++;
    return found;
  }

  private symbol(symbol: string, what: string): void {
    if (!this.accept(symbol)) this.expected(what);
  }

  private name(what: string): Token {
    return this.next.kind === 'name' ? this.tokens[this.position++] : this.expected(what);
  }

  private statement(): void {
    if (this.tokens[this.position + 1].text === '[') this.observation();
    else this.prior();
    if (this.next.kind !== 'break' && this.next.kind !== 'end') this.expected('a new line or ; after the statement');
  }

  /** `~ name(`, with a name from the table. */
  private distribution(table: object, kind: string, hint: string): string {
    this.symbol('~', `~ and then a ${kind}`);
    const names = listOf(Object.keys(table));
    const name = this.name(`a ${kind} (${names})`);
    if (!Object.hasOwn(table, name.text)) this.fail(name, `${show(name.text)} is not a ${kind}: use ${names}. ${hint}`);
    this.symbol('(', `( after ${name.text}`);
    return name.text;
  }

  private observation(): void {
    const { likelihoods } = this.vocabulary;
    const optional: string[] = [];
    const left = this.reference(optional);
    const hint = `A prior is written without brackets: ${left.name} ~ normal(sd=1)`;
    const name = this.distribution(likelihoods, 'likelihood', hint);
    if (this.tokens[this.position + 1]?.text === '=')
      this.fail(this.next, `expected a product of factors first. ${hint}`);
    const products = [this.product()];
    while (this.accept('+')) products.push(this.product());
    if (this.next.text !== ')') this.symbol(',', 'another factor, +, a comma or )');
    const own = likelihoods[name].options;
    const options = this.options(name, { ...own, weight: own?.weight ?? WEIGHT }) as Likelihood['options'];
    const weight = typeof options.weight === 'number' ? options.weight : 1;
    const likelihood = { ...likelihoods[name].formsOf(options), name, options, weight };
    this.observations.push({ ...left, optional, products, likelihood });
  }

  private prior(): void {
    const { text, at } = this.name('a statement such as X[i,j] ~ poisson(W[i,r] H[r,j])');
    const factors = [text];
    while (this.accept(',')) factors.push(this.name('the name of another factor').text);
    const hint = `An observation has indices: ${text}[i,j] ~ poisson(…)`;
    const name = this.distribution(this.vocabulary.priors, 'prior', hint);
    const kind = this.vocabulary.priors[name];
    this.priors.push({ name, kind, options: this.options(name, kind.options), factors, at });
  }

  private product(): Product {
    const factors = [this.reference()];
    const isOption = (): boolean => this.tokens[this.position + 1].text === '=';
    while (this.accept('*') || (this.next.kind === 'name' && !isOption())) factors.push(this.reference());
    return factors;
  }

  /** Where optional indices are allowed, they are added to `optional`. */
  private reference(optional?: string[]): Reference {
    const { text: name, at } = this.name('a factor such as A[i,r]');
    this.symbol('[', `[ and the indices of ${name} (a scalar is ${name}[])`);
    const indices: string[] = [];
    while (!this.accept(']')) {
      if (indices.length) this.symbol(',', 'a comma or ]');
      const index = this.name('the name of an index');
      if (indices.includes(index.text)) {
        this.fail(
          index,
          `${name} repeats the index ${index.text}; write a diagonal as a vector, ${name}[${index.text}]`,
        );
      }
      if (indices.push(index.text) > MAX_ORDER) this.fail(index, `a tensor has at most ${MAX_ORDER} indices`);
      if (optional && this.accept('?')) optional.push(index.text);
      else if (optional?.length) this.fail(index, `the optional index ${optional[0]}? must come after the others`);
    }
    return { name, indices, at };
  }

  /** `name=value, …)`. */
  private options(owner: string, rules: OptionTable): Record<string, OptionValue> {
    const values: Record<string, OptionValue> = {};
    const offered = `${owner} takes ${
      listOf(
        Object.keys(rules).map((name) => `${name}=`),
        'and',
      ) || 'no options'
    }`;
    while (this.next.text !== ')') {
      const option = this.name(`an option or ); ${offered}`);
      if (!Object.hasOwn(rules, option.text)) this.fail(option, `${show(option.text)} is not an option; ${offered}`);
      if (Object.hasOwn(values, option.text)) this.fail(option, `${option.text} is given twice`);
      this.symbol('=', `= after ${option.text}`);
      values[option.text] = this.value(option.text, rules[option.text]);
      if (this.next.text !== ')') this.symbol(',', 'a comma or )');
    }
    for (const [name, rule] of Object.entries(rules)) {
      if (rule.required && !(name in values)) this.fail(this.next, `${owner} needs ${name}=, ${rule.expected}`);
    }
    this.position++;
    return values;
  }

  private value(option: string, rule: OptionRow): OptionValue {
    const start = this.next;
    if (rule.expected === OPERAND.expected) return this.reference();
    const sign = this.accept('-') ? -1 : 1;
    const { kind, text } = this.next;
    const value = kind === 'number' ? sign * Number(text) : kind === 'name' && sign > 0 ? text : undefined;
    if (value === undefined || !rule.accepts!(value)) this.fail(start, `${option} must be ${rule.expected}`);
    this.position++;
    return value;
  }
}

export function parse(text: string, vocabulary: Vocabulary): Model {
  if (typeof text !== 'string') throw new PolyadError(`the model must be text, not ${show(text)}`);
  if (text.length > MAX_TEXT_LENGTH) throw new PolyadError(`a model has at most ${MAX_TEXT_LENGTH} characters`);
  const { observations, priors } = new Parser(text, vocabulary);
  const model = { text, observations, priors };
  checkModel(model);
  return model;
}
