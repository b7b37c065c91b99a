/** How changes are shown. */
import type { PlainChange } from '../api/change-json.js';
import { propertyJson, valueText } from './property-text.js';

const SIGNS = {
  nodeAdded: '+',
  nodeRemoved: '-',
  nodeMoved: '>',
  nodeReordered: '^',
  propertyAdded: '+',
  propertyChanged: '~',
  propertyRemoved: '-',
};

export function changeText(change: PlainChange): string {
  const start = `${SIGNS[change.type]} ${change.path}`;
  if (change.type === 'nodeMoved') return `${start}  from ${change.from}`;
  if (change.name === undefined) return start;
  const values = [change.before, change.after].flatMap((one) => (one ? [valueText(one)] : []));
  return `${start}  ${change.name}=${values.join(' -> ')}`;
}

/** What `--json` prints. */
export function changeJsonOf(change: PlainChange): object {
  const [before, after] = [change.before, change.after].map((one) => one && propertyJson(one));
  return { ...change, before, after };
}
