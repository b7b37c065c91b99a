/** Reads FileVault's document view: elements are nodes, attributes are properties. */
import { SaxesParser } from 'saxes';
import { quote, StoreError } from '../../../core/base/errors.js';
import { MAX_DEPTH, tooDeep } from '../../../core/base/limits.js';
import { findBlob } from '../../../core/journal/stored-blob.js';
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { checkName, joinPath, splitPath } from '../../../core/paths/path.js';
import type { PropertyState } from '../../../core/contracts/property-state.js';
import { invalidInput } from '../../import/input-errors.js';
import type { ReadContext, SourceBinary } from '../../import/source.js';
import type { Definition } from './definition.js';
import { decodeXmlName, dropFirstIndex } from './names.js';
import { parseVaultValue, toProperty } from './values.js';
import { parseXml } from './xml.js';

interface Attribute {
  readonly name: string;
  readonly value: string;
  readonly line: number;
}

interface OpenElement {
  readonly path: string;
  /** Absent for a placeholder, and for all that is nested in one. */
  readonly node?: Definition;
  readonly childNames: Set<string>;
  /** Set by an instruction which says that the elements do not give the order. */
  ignoresOrder?: boolean;
}

/** Whether the start of an XML file marks it as a document view. */
export function isDocView(start: string): boolean {
  const head = start.slice(0, 1024);
  return head.includes('<jcr:root') && head.includes('"http://www.jcp.org/jcr/1.0"');
}

/**
 * Adds what the document says to `root`, the node at `rootPath`. Prefixes are kept as written.
 * Entities that a document declares are never expanded: using one is an error.
 */
export function readDocView(
  bytes: Buffer,
  file: string,
  root: Definition,
  rootPath: string,
  context: ReadContext,
): void {
  const parser = new SaxesParser();
  const rootDepth = splitPath(rootPath).length;
  const open: OpenElement[] = [];
  let attributes: Attribute[] = [];
  /** Set while an attribute is converted, since the parser is then at the end of its tag. */
  let attributeLine: number | undefined;
  const place = (): string => `${file}:${attributeLine ?? parser.line}`;

  function enter(xmlName: string): Omit<OpenElement, 'childNames'> {
    const parent = open.at(-1);
    const isPlaceholder = attributes.length === 0;
    if (parent === undefined) {
      if (xmlName === 'jcr:root') return { path: rootPath, node: isPlaceholder ? undefined : root };
      throw invalidInput(place(), `The root element is ${quote(xmlName)}. Name it jcr:root.`);
    }
    const name = dropFirstIndex(decodeXmlName(xmlName));
    checkName(name);
    const path = joinPath(parent.path, name);
    if (rootDepth + open.length > MAX_DEPTH) throw tooDeep(path);
    parent.childNames.add(name);
    if (!parent.node && !isPlaceholder && context.wants(path)) {
      context.skip(path, 'inside an element without attributes');
    }
    return { path, node: isPlaceholder ? undefined : parent.node?.child(name) };
  }

  parser.on('attribute', ({ name, value }) => {
    if (name === 'xmlns' || name.startsWith('xmlns:')) return;
    attributes.push({ name: decodeXmlName(name), value, line: parser.line });
  });
  parser.on('opentag', (tag) => {
    const { path, node } = enter(tag.name);
    open.push({ path, node, childNames: new Set() });
    if (node) {
      node.described = true;
      for (const { name, value, line } of attributes) {
        attributeLine = line;
        checkName(name);
        const parsed = parseAttribute(name, value, place);
        if (parsed || !node.values.has(name)) node.values.set(name, parsed);
      }
    }
    attributeLine = undefined;
    attributes = [];
  });
  // An export writes `<?cns unordered?>`, or `<?cns order VALUE?>` with the exact `:childOrder`.
  parser.on('processinginstruction', ({ target, body }) => {
    const element = open.at(-1);
    const match = target === 'cns' ? /^(?:unordered\s*|order (.*))$/s.exec(body) : null;
    if (!match || !element?.node) return;
    element.ignoresOrder = true;
    if (match[1] === undefined) return;
    element.node.values.set(CHILD_ORDER, parseAttribute(CHILD_ORDER, match[1], place));
  });
  parser.on('closetag', () => {
    const element = open.pop();
    if (!element?.ignoresOrder) element?.node?.reorder(element.childNames);
  });

  parseXml(parser, bytes, file, place);
}

function parseAttribute(
  name: string,
  text: string,
  currentPlace: () => string,
): PropertyState | SourceBinary | undefined {
  const parsed = parseVaultValue(name, text);
  const { type, isArray, values } = parsed;
  if (type === 'Binary' && values.every((value) => value === '')) return undefined;
  if (type !== 'BinaryRef') return toProperty(name, parsed);
  const place = currentPlace();
  return {
    name,
    isArray,
    values: values.map((reference) => async (store) => {
      // Oak writes the id, then a length or a signature that only its own data store can check.
      const id = /^[0-9a-f]{64}(?=$|[:#])/.exec(reference)?.[0];
      const blob = id === undefined ? await store.getBlob(reference) : await findBlob(store, id);
      if (blob) return blob;
      throw new StoreError(
        'BLOB_NOT_FOUND',
        `${place}: The property ${quote(name)} refers to the binary ${quote(reference)}, which ` +
          'the instance lacks. Nothing was imported. Build the package with its binaries.',
      );
    }),
  };
}
