/** Reads what `oak-run export` writes. The outermost object is the source's `/`. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { quote } from '../../../core/base/errors.js';
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { checkName, joinPath } from '../../../core/paths/path.js';
import type { PropertyState, PropertyType } from '../../../core/contracts/property-state.js';
import { createProperty } from '../../../core/tree/property.js';
import { fileChunks } from '../../../files/text-file.js';
import { openDisk } from '../../import/folders/disk.js';
import { invalidInput, locate } from '../../import/input-errors.js';
import type { ReadContext, SourceBinary, SourceNode } from '../../import/source.js';
import { OAK_FILE, OakBlobs } from './oak-blobs.js';
import { parseObjects, type JsonObject, type Member } from './parser.js';
import { decodeString, EMPTY_ARRAYS, isLong, isNumber } from './type-codes.js';

export async function* readOakJson(
  source: string,
  context: ReadContext,
): AsyncIterable<SourceNode> {
  const isFolder = (await stat(source)).isDirectory();
  const file = isFolder ? join(source, OAK_FILE) : source;
  const entries = isFolder ? await (await openDisk(source)).list() : [];
  const chunks = entries.find(({ name }) => name === OAK_FILE)?.stream() ?? fileChunks(file);
  const blobs = new OakBlobs(file);
  for await (const objects of parseObjects(chunks, { file, path: '/' })) {
    for (const object of objects) {
      if (context.wants(object.path)) yield toNode(object, blobs, context);
    }
  }
}

function toNode(object: JsonObject, blobs: OakBlobs, context: ReadContext): SourceNode {
  const { file, path, members, children } = object;
  const properties: PropertyState[] = [];
  const binaries: SourceBinary[] = [];
  const keep: string[] = [];
  for (const member of members) {
    const { key: name, line, items } = member;
    if (!member.isArray && items[0].kind === 'null') continue;
    try {
      const { type, isArray, values } = decode(member, file);
      if (type !== 'Binary') {
        properties.push(createProperty(name, isArray ? values : values[0], type));
        if (type === 'String' && (name === '_error' || values[0]?.startsWith('ERROR: '))) {
          context.warn(
            `${file}:${line}: ${joinPath(path, name)} looks like Oak's note of a read error.`,
          );
        }
        continue;
      }
      checkName(name);
      if (values.some((id) => id.startsWith('Blob{'))) {
        keep.push(name);
        context.skip(joinPath(path, name), 'a binary that was exported without --blobs=true');
      } else {
        const loaders = values.map((id) => blobs.loader(id, `${file}:${line}`));
        binaries.push({ name, isArray, values: loaders });
      }
    } catch (error) {
      throw locate(error, `${file}:${line}`);
    }
  }
  // Children in name order need no `:childOrder`, so a node that was exported without one gets none.
  const ordered = children?.sorted === false && !members.some(({ key }) => key === CHILD_ORDER);
  const order = ordered ? children.order(path, context) : undefined;
  // An empty root must not strip the node that it is imported at.
  const implied = path === '/' && members.length === 0;
  return { path, properties, binaries, keep, order, implied };
}

function decode(
  { key, line, isArray, items }: Member,
  file: string,
): { type: PropertyType; isArray: boolean; values: string[] } {
  const empty = !isArray && EMPTY_ARRAYS.get(items[0].text);
  if (empty) return { type: empty, isArray: true, values: [] };
  const fail = (cause: string): Error => invalidInput(`${file}:${line}`, `${quote(key)} ${cause}.`);
  let common: PropertyType | undefined;
  const values = items.map(({ kind, text }) => {
    if (kind === 'null') throw fail('has null in its array. Remove it');
    const { type, value } =
      kind === 'string'
        ? decodeString(key, text)
        : ({
            type: kind === 'boolean' ? 'Boolean' : isLong(text) ? 'Long' : 'Double',
            value: text,
          } as const);
    if (type === 'Boolean' && !/^(true|false)$/i.test(value)) {
      throw fail('needs true or false after boo:, or str: before it');
    }
    if (common === undefined || common === type) common = type;
    else if (isNumber(common) && isNumber(type)) common = 'Double';
    else throw fail(`mixes ${common} and ${type}. Give an array one type`);
    return value;
  });
  return { type: common ?? 'String', isArray, values };
}
