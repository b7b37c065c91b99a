/** Reads nested JSON objects as nodes, each after its children. Only the open ones are in memory. */
import { quote } from '../../../core/base/errors.js';
import { MAX_DEPTH, tooDeep } from '../../../core/base/limits.js';
import { checkName, joinPath, splitPath } from '../../../core/paths/path.js';
import { decodeStream } from '../../../files/text-file.js';
import { locate } from '../../import/input-errors.js';
import { ChildNames } from './child-names.js';
import { Tokenizer, type ScalarKind, type TokenKind } from './tokenizer.js';

export interface Scalar {
  readonly kind: ScalarKind;
  readonly text: string;
}

/** A key whose value is not an object. */
export interface Member {
  readonly key: string;
  readonly line: number;
  readonly isArray: boolean;
  readonly items: Scalar[];
}

export interface JsonObject {
  readonly file: string;
  readonly path: string;
  readonly members: Member[];
  children?: ChildNames;
}

export interface ParseOptions {
  /** For messages. */
  readonly file: string;
  /** The node that the outermost object describes. */
  readonly path: string;
  /** Keys whose objects and arrays are passed over. Each is given as a member without items. */
  readonly opaqueKeys?: ReadonlySet<string>;
}

const EXPECTED = {
  start: 'an object, which starts with "{"',
  firstKey: 'a name in quotes or "}"',
  key: 'a name in quotes after the comma',
  colon: '":" after the name',
  value: 'a value',
  afterValue: '"," or "}"',
  firstItem: 'a string, a number, true, false or "]" (an array cannot hold objects or arrays)',
  item: 'a string, a number, true or false after the comma',
  afterItem: '"," or "]"',
  opaque: 'a closing bracket',
  done: 'the end of the file after the outermost object',
};

/** Yields the objects that each piece of the input completes. */
export async function* parseObjects(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: ParseOptions,
): AsyncIterable<JsonObject[]> {
  const parser = new Parser(options);
  for await (const piece of decodeStream(chunks, options.file)) yield parser.read(piece);
  yield parser.read(undefined);
}

class Parser {
  private readonly tokens: Tokenizer;
  private readonly open: JsonObject[] = [];
  private readonly topDepth: number;
  private closed: JsonObject[] = [];
  private state: keyof typeof EXPECTED = 'start';
  /** Sling lets the outermost braces be left out. */
  private braceless = false;
  private key = '';
  private items: Scalar[] = [];
  /** The closing brackets that an opaque value still owes. */
  private readonly owed: TokenKind[] = [];

  constructor(private readonly options: ParseOptions) {
    this.tokens = new Tokenizer(options.file);
    this.topDepth = splitPath(options.path).length;
  }

  read(piece: string | undefined): JsonObject[] {
    const { tokens } = this;
    this.closed = [];
    if (!tokens.add(piece)) return this.closed;
    for (let kind = tokens.next(); kind; kind = kind === 'end' ? undefined : tokens.next()) {
      const state = this.step(kind);
      if (state === undefined) throw this.unexpected(kind);
      this.state = state;
    }
    return this.closed;
  }

  /** The next state, or `undefined` if the token cannot stand here. */
  private step(kind: TokenKind): keyof typeof EXPECTED | undefined {
    const { state } = this;
    switch (state) {
      case 'start':
        if (kind !== '{' && kind !== 'string') return undefined;
        this.open.push({ file: this.options.file, path: this.options.path, members: [] });
        this.braceless = kind === 'string';
        this.key = this.tokens.value;
        return this.braceless ? 'colon' : 'firstKey';
      case 'firstKey':
      case 'key':
        if (kind !== 'string') return state === 'firstKey' ? this.close(kind) : undefined;
        this.key = this.tokens.value;
        return 'colon';
      case 'colon':
        return kind === ':' ? 'value' : undefined;
      case 'value':
        if (kind !== '{' && kind !== '[') {
          this.addMember(false);
          return this.addItem(kind) ? 'afterValue' : undefined;
        }
        if (this.options.opaqueKeys?.has(this.key)) {
          this.addMember(true);
          return this.passOver(kind);
        }
        if (kind === '{') this.openChild();
        else this.addMember(true);
        return kind === '{' ? 'firstKey' : 'firstItem';
      case 'afterValue':
        return kind === ',' ? 'key' : this.close(kind);
      case 'firstItem':
      case 'item':
        if (this.addItem(kind)) return 'afterItem';
        return kind === ']' && state === 'firstItem' ? 'afterValue' : undefined;
      case 'afterItem':
        return kind === ',' ? 'item' : kind === ']' ? 'afterValue' : undefined;
      case 'opaque':
        return this.passOver(kind);
      case 'done':
        return kind === 'end' ? 'done' : undefined;
    }
  }

  private addMember(isArray: boolean): void {
    this.items = [];
    const { key, items } = this;
    this.open.at(-1)!.members.push({ key, line: this.tokens.line, isArray, items });
  }

  private addItem(kind: TokenKind): boolean {
    const isScalar =
      kind === 'string' || kind === 'number' || kind === 'boolean' || kind === 'null';
    if (isScalar) this.items.push({ kind, text: this.tokens.value });
    return isScalar;
  }

  private openChild(): void {
    const parent = this.open.at(-1)!;
    const path = joinPath(parent.path, this.key);
    try {
      checkName(this.key);
      if (this.topDepth + this.open.length > MAX_DEPTH) throw tooDeep(path);
    } catch (error) {
      throw locate(error, `${parent.file}:${this.tokens.line}`);
    }
    (parent.children ??= new ChildNames()).add(this.key);
    this.open.push({ file: parent.file, path, members: [] });
  }

  private close(kind: TokenKind): 'done' | 'afterValue' | undefined {
    if (kind !== (this.braceless && this.open.length === 1 ? 'end' : '}')) return undefined;
    this.closed.push(this.open.pop()!);
    return this.open.length === 0 ? 'done' : 'afterValue';
  }

  private passOver(kind: TokenKind): 'opaque' | 'afterValue' | undefined {
    if (kind === '{' || kind === '[') {
      if (this.owed.push(kind === '{' ? '}' : ']') > MAX_DEPTH) {
        const { file, path } = this.open.at(-1)!;
        throw locate(tooDeep(path), `${file}:${this.tokens.line}`);
      }
    } else if ((kind === '}' || kind === ']' || kind === 'end') && this.owed.pop() !== kind) {
      return undefined;
    }
    return this.owed.length > 0 ? 'opaque' : 'afterValue';
  }

  private unexpected(kind: TokenKind): Error {
    const expected = EXPECTED[this.state];
    if (kind === 'end') return this.tokens.fail(`Expected ${expected}, but the file ends.`);
    const found = quote(kind.length === 1 ? kind : this.tokens.value);
    return this.tokens.fail(`Expected ${expected}, but found ${found}.`);
  }
}
