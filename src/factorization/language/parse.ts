import { listOf, PolyadError, show } from '../../base/errors.js';
import { MAX_ORDER } from '../../tensor/shape.js';
import { checkModel } from './check.js';
import { ModelError, type Model, type Observation, type Prior, type Product, type Reference } from './model.js';
import { LIKELIHOOD_OPTIONS, likelihoodOf, PRIOR_OPTIONS, type OptionRule, type OptionValue } from './options.js';
import { tokenize, type Token } from './tokens.js';

const MAX_TEXT_LENGTH = 100_000;

class Parser {
  readonly observations: Observation[] = [];
  readonly priors: Prior[] = [];
  private readonly tokens: Token[];
  private position = 0;

  constructor(private readonly text: string) {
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
  private distribution<Name extends string>(table: Record<Name, unknown>, kind: string, hint: string): Name {
    this.symbol('~', `~ and then a ${kind}`);
    const names = listOf(Object.keys(table));
    const name = this.name(`a ${kind} (${names})`);
    if (!Object.hasOwn(table, name.text)) this.fail(name, `${show(name.text)} is not a ${kind}: use ${names}. ${hint}`);
    this.symbol('(', `( after ${name.text}`);
    return name.text as Name;
  }

  private observation(): void {
    const left = this.reference();
    const hint = `A prior is written without brackets: ${left.name} ~ normal(sd=1)`;
    const name = this.distribution(LIKELIHOOD_OPTIONS, 'likelihood', hint);
    if (this.tokens[this.position + 1]?.text === '=')
      this.fail(this.next, `expected a product of factors first. ${hint}`);
    const products = [this.product()];
    while (this.accept('+')) products.push(this.product());
    if (this.next.text !== ')') this.symbol(',', 'another factor, +, a comma or )');
    this.observations.push({
      ...left,
      products,
      likelihood: likelihoodOf(name, this.options(name, LIKELIHOOD_OPTIONS[name])),
    });
  }

  private prior(): void {
    const factor = this.name('a statement such as X[i,j] ~ poisson(W[i,r] H[r,j])');
    const hint = `An observation has indices: ${factor.text}[i,j] ~ poisson(…)`;
    const name = this.distribution(PRIOR_OPTIONS, 'prior', hint);
    this.priors.push({ ...this.options(name, PRIOR_OPTIONS[name]), name, factor: factor.text, at: factor.at } as Prior);
  }

  private product(): Product {
    const factors = [this.reference()];
    const isOption = (): boolean => this.tokens[this.position + 1].text === '=';
    while (this.accept('*') || (this.next.kind === 'name' && !isOption())) factors.push(this.reference());
    return factors;
  }

  private reference(): Reference {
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
    }
    return { name, indices, at };
  }

  /** `name=value, …)`. */
  private options(owner: string, rules: Record<string, OptionRule>): Record<string, OptionValue> {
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

  private value(option: string, rule: OptionRule): OptionValue {
    const start = this.next;
    const sign = this.accept('-') ? -1 : 1;
    const { kind, text } = this.next;
    const value = kind === 'number' ? sign * Number(text) : kind === 'name' && sign > 0 ? text : undefined;
    if (value === undefined || !rule.accepts(value)) this.fail(start, `${option} must be ${rule.expected}`);
    this.position++;
    return value;
  }
}

export function parseModel(text: string): Model {
  if (typeof text !== 'string') throw new PolyadError(`the model must be text, not ${show(text)}`);
  if (text.length > MAX_TEXT_LENGTH) throw new PolyadError(`a model has at most ${MAX_TEXT_LENGTH} characters`);
  const { observations, priors } = new Parser(text);
  const model = { text, observations, priors };
  checkModel(model);
  return model;
}
