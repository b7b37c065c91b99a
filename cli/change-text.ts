/** How changes are shown. */
import type { TreeChange as Difference } from '../core/commit/changes.js';
import type { Change } from '../observation/change-set.js';
import { toJsonProperty } from '../transfer/formats/jsonl/line.js';
import { valueText } from './property-text.js';

const SIGNS = {
  nodeAdded: '+',
  nodeRemoved: '-',
  nodeMoved: '>',
  nodeReordered: '^',
  propertyAdded: '+',
  propertyChanged: '~',
  propertyRemoved: '-',
};

export function changeText(change: Change | Difference): string {
  const start = `${SIGNS[change.type]} ${change.path}`;
  if (change.type === 'nodeMoved') return `${start}  from ${change.from}`;
  if (!('name' in change)) return start;
  const values = [change.before, change.after].flatMap((one) => (one ? [valueText(one)] : []));
  return `${start}  ${change.name}=${values.join(' -> ')}`;
}

export function changeJson(change: Change | Difference): object {
  if (!('name' in change)) return { ...change, state: undefined };
  return {
    ...change,
    before: change.before && toJsonProperty(change.before),
    after: change.after && toJsonProperty(change.after),
  };
}
