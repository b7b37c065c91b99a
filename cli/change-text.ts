/** How changes are shown. */
import type { TreeChange } from '../core/commit/changes.js';
import type { Change } from '../observation/changes/change-set.js';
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

export function changeText(change: Change | TreeChange): string {
  const start = `${SIGNS[change.type]} ${change.path}`;
  if (change.type === 'nodeMoved') return `${start}  from ${change.from}`;
  if (!('name' in change)) return start;
  const values = [change.before, change.after].flatMap((one) => (one ? [valueText(one)] : []));
  return `${start}  ${change.name}=${values.join(' -> ')}`;
}
