/** Reads a JSOP diff. It touches no store, and takes time in proportion to the text. */
import { quote, StoreError } from '../../core/base/errors.js';
import { MAX_DEPTH, tooDeep } from '../../core/base/limits.js';
import { baseName, checkName, joinPath } from '../../core/paths/path.js';
import { readValue, type TypedText } from './json-values.js';
import { checkPath, METADATA } from './names.js';
import { Scanner } from './scanner.js';

/** `at` is an offset in the text, here and below. */
export type JsopValue = TypedText & { readonly at: number };

/** Properties and children, by name. */
export type JsopNode = Map<string, JsopValue | JsopNode>;

/** Paths are absolute. */
export type Operation = { readonly at: number; readonly path: string } & (
  | { readonly op: '+'; readonly node: JsopNode }
  | { readonly op: '-' }
  | { readonly op: '^'; readonly value: JsopValue | null }
  | { readonly op: '>' | '*'; readonly target: string }
);

export interface Jsop {
  readonly operations: readonly Operation[];
  /** The id of each binary named, and where it first is. */
  readonly blobIds: ReadonlyMap<string, number>;
  /** Gives later errors their place in the text. */
  readonly places: Pick<Scanner, 'within' | 'locate'>;
}

/**
 * Relative paths start at `base`. With a `base` of `''` there may be none.
 * @throws INVALID_INPUT with the line, the column and what was expected there.
 */
export function parseJsop(text: string, base: string, source = 'JSOP'): Jsop {
  if (typeof text !== 'string') {
    throw new StoreError('INVALID_ARGUMENT', 'Give the JSOP as a string, such as +"/a":{}.');
  }
  const scanner = new Scanner(text, source, 'Nothing was saved. Correct the JSOP.');
  const parser = new Parser(scanner, base === '' ? base : checkPath(base));
  const operations: Operation[] = [];
  while (scanner.peek() !== '') operations.push(parser.operation());
  return { operations, blobIds: parser.blobIds, places: scanner };
}

class Parser {
  readonly blobIds = new Map<string, number>();

  constructor(
    private readonly scanner: Scanner,
    private readonly base: string,
  ) {}

  operation(): Operation {
    const { scanner } = this;
    const at = scanner.position;
    const op = (['+', '-', '^', '>', '*'] as const).find((sign) => scanner.accept(sign));
    if (op === undefined) throw scanner.unexpected('an operation (+, -, ^, > or *)');
    const path = this.path();
    if (op === '-') return { op, at, path };
    scanner.expect(':');
    if (op === '>' || op === '*') return { op, at, path, target: this.path() };
    if (op === '+') {
      scanner.expect('{', '"{" to start the node (^ sets a property)');
      return { op, at, path, node: this.node(path, 1) };
    }
    if (scanner.word('null')) return { op, at, path, value: null };
    const hint = scanner.peek() === '{' ? ' (a diff cut off by its depth cannot be committed)' : '';
    return { op, at, path, value: this.value(baseName(path), `a value or null${hint}`) };
  }

  private path(): string {
    const { scanner, base } = this;
    const at = scanner.position;
    const text = scanner.string('a path in double quotes');
    const absolute = text.startsWith('/');
    if (text === '' || (!absolute && base === '')) {
      throw scanner.unexpected(base === '' ? 'an absolute path' : 'a path that is not empty', at);
    }
    return scanner.within(at, () => checkPath(absolute ? text : joinPath(base, text)));
  }

  /** From after the opening brace. */
  private node(path: string, depth: number): JsopNode {
    const { scanner } = this;
    if (depth > MAX_DEPTH) throw scanner.locate(scanner.position, tooDeep(path));
    const node: JsopNode = new Map();
    scanner.list('}', () => {
      const at = scanner.position;
      const name = scanner.string('a name in double quotes');
      scanner.within(at, () => checkName(name));
      if (node.has(name)) throw scanner.unexpected(`${quote(name)} only once in a node`, at);
      scanner.expect(':');
      if (scanner.accept('{'))
        return void node.set(name, this.node(joinPath(path, name), depth + 1));
      const value = this.value(name, 'a value or "{"');
      // So that what getNodes returns can be added as it is.
      if (!METADATA.includes(name)) node.set(name, value);
    });
    return node;
  }

  private value(name: string, expected: string): JsopValue {
    const at = this.scanner.position;
    const { type, value } = readValue(this.scanner, name, expected);
    if (type === 'Binary') {
      for (const id of [value].flat()) if (!this.blobIds.has(id)) this.blobIds.set(id, at);
    }
    return { type, value, at };
  }
}
