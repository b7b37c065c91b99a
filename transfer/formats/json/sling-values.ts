/** Turns one object of Sling JSON into a node, by the rules of the content loader or of a dump. */
import { quote } from '../../../core/base/errors.js';
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { checkName, joinPath } from '../../../core/paths/path.js';
import type { PropertyState, PropertyType } from '../../../core/contracts/property-state.js';
import { createProperty } from '../../../core/tree/property.js';
import { dateToMillis, Unconvertible } from '../../../core/tree/values.js';
import { invalidInput, locate } from '../../import/input-errors.js';
import type { ReadContext, SourceNode } from '../../import/source.js';
import type { JsonObject, Scalar } from './parser.js';
import { isLong, namesNodeType } from './type-codes.js';

/** A Reference property whose values are still paths. */
export interface PathReference {
  readonly name: string;
  readonly isArray: boolean;
  readonly targets: readonly string[];
}

export interface SlingNode extends SourceNode {
  readonly references?: readonly PathReference[];
  /** The `jcr:uuid` in the file, even where the loader's rules drop it. */
  readonly uuid?: string;
}

export const DIRECTIVES: ReadonlySet<string> = new Set(['security:acl', 'security:principals']);

const MAINTAINED = new Set(
  ['uuid', 'created', 'baseVersion', 'predecessors', 'successors', 'checkedOut'].map(
    (name) => `jcr:${name}`,
  ),
);
const PREFIX = /^jcr:(reference|path|name|uri):(?=.)/s;
const PREFIX_TYPES: Record<string, PropertyType> = {
  reference: 'Reference',
  path: 'Path',
  name: 'Name',
  uri: 'URI',
};
const ISO_DATE = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3})(?:([+-]\d\d):?(\d\d)|Z)$/;
const ECMA_DATE = /^[A-Z][a-z]{2} ([A-Z][a-z]{2}) (\d\d) (\d{4}) ([\d:]{8}) GMT([+-]\d\d)(\d\d)$/;
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

export function toSlingNode(object: JsonObject, isDump: boolean, context: ReadContext): SlingNode {
  const { file, path, members, children } = object;
  const properties: PropertyState[] = [];
  const references: PathReference[] = [];
  // The loader leaves a node's identity alone, as other nodes may refer to it.
  const keep = isDump ? [CHILD_ORDER] : [CHILD_ORDER, 'jcr:uuid'];
  let uuid: string | undefined;
  for (const { key, line, isArray, items: all } of members) {
    const items = all.filter(({ kind }) => kind !== 'null');
    if (!isArray && items.length === 0) continue;
    if (key === 'jcr:uuid') uuid = items[0]?.text;
    const skipped = skipOf(key, items, isDump);
    if (skipped) {
      keep.push(skipped.name);
      context.skip(joinPath(path, skipped.name), skipped.reason);
      continue;
    }
    const prefix = items.every(({ kind }) => kind === 'string') ? PREFIX.exec(key) : null;
    const name = prefix ? key.slice(prefix[0].length) : key;
    const place = `${file}:${line}`;
    const texts = items.map(({ text }) => text);
    const { type, values } = prefix
      ? { type: PREFIX_TYPES[prefix[1]], values: texts }
      : infer(name, items, texts, isDump, place);
    try {
      checkName(name);
      if (type === 'Reference') references.push({ name, isArray, targets: values });
      else properties.push(createProperty(name, isArray ? values : values[0], type));
    } catch (error) {
      throw locate(error, place);
    }
  }
  const order = members.some(({ key }) => key === CHILD_ORDER)
    ? undefined
    : children?.order(path, context);
  const implied = path === '/' && members.length === 0;
  return { path, properties, binaries: [], keep, order, implied, references, uuid };
}

function skipOf(
  key: string,
  items: readonly Scalar[],
  isDump: boolean,
): { name: string; reason: string } | undefined {
  if (DIRECTIVES.has(key))
    return { name: key, reason: 'a security directive, which is not content' };
  if (!isDump && MAINTAINED.has(key)) {
    return { name: key, reason: "a property that Sling's content loader drops" };
  }
  const isLength = ({ kind, text }: Scalar): boolean => kind === 'number' && isLong(text);
  if (key.length > 1 && key.startsWith(':') && items.length > 0 && items.every(isLength)) {
    return { name: key.slice(1), reason: 'a binary of which the file has only the length' };
  }
  return undefined;
}

/** An array takes its first item's type, widened if that would lose part of a later item. */
function infer(
  name: string,
  items: readonly Scalar[],
  texts: string[],
  isDump: boolean,
  place: string,
): { type: PropertyType; values: string[] } {
  const kind = items[0]?.kind ?? 'string';
  if (kind === 'string') {
    if (namesNodeType(name)) return { type: 'Name', values: texts };
    const dates = texts.map((text) => dateOf(text, isDump));
    const allDates = dates.length > 0 && dates.every((date) => date !== undefined);
    return allDates ? { type: 'Date', values: dates } : { type: 'String', values: texts };
  }
  const fits = (text: string): boolean =>
    kind === 'boolean' ? /^(true|false)$/.test(text) : /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(text);
  const stranger = texts.find((text) => !fits(text));
  if (stranger !== undefined) {
    const cause = `${quote(name)} starts with a ${kind}, and ${quote(stranger)} is not one.`;
    throw invalidInput(place, `${cause} Give an array one type.`);
  }
  if (kind === 'boolean') return { type: 'Boolean', values: texts };
  if (texts.every(isLong)) return { type: 'Long', values: texts };
  const exact = texts.every((text) => /^-?\d+$/.test(text));
  const overflows = texts.some((text) => !Number.isFinite(Number(text)));
  return { type: exact || overflows ? 'Decimal' : 'Double', values: texts };
}

/** The ISO 8601 form of a text that counts as a date. */
function dateOf(text: string, isDump: boolean): string | undefined {
  let date: string;
  const iso = ISO_DATE.exec(text);
  const ecma = isDump ? ECMA_DATE.exec(text) : null;
  if (iso && (iso[2] || isDump)) date = iso[2] ? `${iso[1]}${iso[2]}:${iso[3]}` : text;
  else if (ecma) {
    const [, monthName, day, year, time, hours, minutes] = ecma;
    const month = String(MONTHS.indexOf(monthName) + 1).padStart(2, '0');
    date = `${year}-${month}-${day}T${time}.000${hours}:${minutes}`;
  } else return undefined;
  try {
    dateToMillis(date);
    return date;
  } catch (error) {
    if (!(error instanceof Unconvertible)) throw error;
    return undefined;
  }
}
