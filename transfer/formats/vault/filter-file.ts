/** Reads `filter.xml`. What it does not understand is an error, because a filter deletes. */
import { SaxesParser } from 'saxes';
import { quote } from '../../../core/base/errors.js';
import { normalizePath } from '../../../core/paths/path.js';
import { invalidInput } from '../../import/input-errors.js';
import type { ImportMode } from '../../import/source.js';
import { Filter, type FilterRoot } from './filter.js';
import { compilePattern } from './pattern.js';
import { parseXml } from './xml.js';

export const MAX_FILTER_BYTES = 4 * 2 ** 20;

const MODES = new Map<string, ImportMode>([
  ['replace', 'replace'],
  ['update_properties', 'update'],
  ['merge_properties', 'merge'],
  ['update', 'update'],
  ['merge', 'merge'],
]);

/** The elements of each depth. */
const ELEMENTS = [['workspaceFilter'], ['filter'], ['include', 'exclude']];

export function parseFilter(bytes: Buffer, file: string): Filter {
  if (bytes.length > MAX_FILTER_BYTES) {
    throw invalidInput(file, 'A filter has at most 4 MiB. Use fewer roots.');
  }
  const parser = new SaxesParser();
  const roots: FilterRoot[] = [];
  const place = (): string => `${file}:${parser.line}`;
  let depth = 0;

  parser.on('opentag', ({ name, attributes }) => {
    const expected = ELEMENTS[depth++] ?? [];
    if (!expected.includes(name)) {
      const remedy = expected.length > 0 ? `Use ${expected.join(' or ')}.` : 'Remove it.';
      throw invalidInput(place(), `The element ${quote(name)} does not belong here. ${remedy}`);
    }
    const required = (key: string): string => {
      if (attributes[key]) return attributes[key];
      throw invalidInput(place(), `The ${name} element has no ${key}. Add that attribute.`);
    };
    if (depth === 2) {
      const mode = MODES.get((attributes.mode || 'replace').toLowerCase());
      if (!mode) {
        const modes = [...MODES.keys()].join(', ');
        throw invalidInput(
          place(),
          `${quote(attributes.mode)} is not a mode. Use one of ${modes}.`,
        );
      }
      roots.push({ path: normalizePath(required('root')), mode, nodeRules: [], propertyRules: [] });
    } else if (depth === 3) {
      const { nodeRules, propertyRules } = roots.at(-1)!;
      const rules =
        attributes.matchProperties?.toLowerCase() === 'true' ? propertyRules : nodeRules;
      const matches = compilePattern(required('pattern'), place());
      rules.push({ include: name === 'include', matches });
    }
  });
  parser.on('closetag', () => depth--);

  parseXml(parser, bytes, file, place);
  return new Filter(roots);
}
