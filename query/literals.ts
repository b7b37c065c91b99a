/** Parses the fixed side of a comparison: literals, bind variables and `CAST`. */
import { quote, StoreError } from '../core/base/errors.js';
import { normalizePath } from '../core/paths/path.js';
import { createProperty, Property, valuesOf } from '../core/tree/property.js';
import {
  PROPERTY_TYPES,
  type PropertyState,
  type PropertyType,
  type ValueInput,
} from '../core/contracts/property-state.js';
import { convert, toText, Unconvertible } from '../core/tree/values.js';
import { compileLike } from './like.js';
import type { Literal, TextTest } from './syntax.js';
import type { Tokens } from './tokens.js';

/** By name, without the `$`. An array suits only `IN`. */
export type Bindings = Readonly<Record<string, ValueInput | readonly ValueInput[] | PropertyState>>;

/** A variable counts at each use, so that a short statement cannot ask for unbounded work. */
const MAX_VALUES = 10_000;
const MAX_CHARACTERS = 1024 * 1024;

export class LiteralParser {
  private values = 0;
  private characters = 0;

  constructor(
    private readonly tokens: Tokens,
    private readonly bindings: Bindings,
  ) {}

  one(): Literal {
    const { start } = this.tokens.current;
    const literals = this.many();
    if (literals.length === 1) return literals[0];
    throw this.tokens.error(`expected one value, but ${literals.length} are bound. Use IN`, start);
  }

  /** One literal, or the elements of a bound array. */
  many(): Literal[] {
    const { tokens } = this;
    const { kind, text, start } = tokens.current;
    if (tokens.call === 'CAST') return this.cast();
    if (tokens.is('NULL')) throw tokens.error('expected a value. Write IS NULL or IS NOT NULL');
    const isBoolean = tokens.is('TRUE') || tokens.is('FALSE');
    if (!isBoolean && kind !== 'string' && kind !== 'number' && kind !== 'variable') {
      throw tokens.expected("a 'string'", 'a number', 'TRUE', 'FALSE', 'a $variable', 'CAST');
    }
    tokens.next();
    if (kind === 'variable')
      return this.counted(
        start,
        this.checked(start, () => this.bound(text)),
      );
    const type = isBoolean ? 'Boolean' : kind === 'number' ? numberType(text) : 'String';
    return this.counted(start, [this.converted({ type: 'String', value: text }, type, start)]);
  }

  path(): string {
    const { kind, start } = this.tokens.current;
    if (kind !== 'name' && kind !== 'string' && kind !== 'variable') {
      throw this.tokens.expected('a path such as [/content]');
    }
    const text = kind === 'name' ? this.tokens.next().text : toText(this.one().value);
    return this.checked(start, () => normalizePath(text));
  }

  pattern(): TextTest {
    const { start } = this.tokens.current;
    const text = toText(this.one().value);
    return this.checked(start, () => compileLike(text));
  }

  count(): number {
    const { kind, start } = this.tokens.current;
    if (kind !== 'number' && kind !== 'variable') throw this.tokens.expected('a whole number');
    const text = toText(this.one().value);
    if (/^\d{1,15}$/.test(text)) return Number(text);
    throw this.tokens.error(`expected a whole number, 0 or more, but found ${quote(text)}`, start);
  }

  private cast(): Literal[] {
    const { tokens } = this;
    const { start } = tokens.next();
    return tokens.parenthesized(() => {
      const literals = this.many();
      tokens.expect('AS');
      if (tokens.is('BINARY')) throw tokens.error('binaries cannot be compared. Use LENGTH()');
      const type = PROPERTY_TYPES.find(
        (name) => name !== 'Binary' && tokens.accept(name.toUpperCase()),
      );
      if (!type) throw tokens.expected();
      return literals.map((literal) => this.converted(literal, type, start));
    });
  }

  private bound(name: string): Literal[] {
    const input = Object.hasOwn(this.bindings, name) ? this.bindings[name] : undefined;
    if (input === undefined || input === null) {
      throw new StoreError('INVALID_QUERY', `expected a value to be bound to ${quote(`$${name}`)}`);
    }
    const property =
      input instanceof Property ? input : createProperty(`$${name}`, input as ValueInput);
    if (property.type === 'Binary') {
      throw new StoreError('INVALID_QUERY', 'binaries cannot be compared. Use LENGTH()');
    }
    return valuesOf(property).map((value) => ({ type: property.type, value }));
  }

  private counted(at: number, literals: Literal[]): Literal[] {
    this.values += literals.length;
    for (const { value } of literals) this.characters += String(value).length;
    if (this.values <= MAX_VALUES && this.characters <= MAX_CHARACTERS) return literals;
    throw this.tokens.error(
      `it passes the limit of ${MAX_VALUES} values, of ${MAX_CHARACTERS} characters in all. Split it`,
      at,
      'LIMIT_EXCEEDED',
    );
  }

  private converted({ type: from, value }: Literal, type: PropertyType, at: number): Literal {
    try {
      return { type, value: convert(value, from, type) };
    } catch (error) {
      if (!(error instanceof Unconvertible)) throw error;
      throw this.tokens.error(`expected ${error.message}, but found ${quote(toText(value))}`, at);
    }
  }

  /** Gives a refusal the position `at`. */
  private checked<T>(at: number, work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      const code = error.code === 'LIMIT_EXCEEDED' ? error.code : 'INVALID_QUERY';
      throw this.tokens.error(error.message.replace(/\.$/, ''), at, code);
    }
  }
}

/** A `Decimal` keeps every digit of what is no `Long`. */
function numberType(text: string): PropertyType {
  const isLong = /^[+-]?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
  return isLong ? 'Long' : 'Decimal';
}
