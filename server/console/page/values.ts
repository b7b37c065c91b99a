/** Shows values and changes. */
import type { Change, Property } from './api.js';
import { button, counted, fill, h, note, type Child } from './dom.js';
import { pathLink } from './place.js';

const SHOWN_CHARACTERS = 600;
const SHOWN_VALUES = 50;

export function valueOf({ type, multiple, values }: Property): HTMLElement {
  const element = h('span', { class: type === 'Binary' ? 'value digest' : 'value' });
  const show = (texts: readonly string[], more?: Child): void => {
    const items = texts.map((text) =>
      h('span', { class: multiple && 'chip' }, text || h('em', {}, 'empty')),
    );
    fill(element, items.length > 0 ? items : h('em', {}, 'no values'), more);
  };
  const start = values.slice(0, SHOWN_VALUES).map((text) => text.slice(0, SHOWN_CHARACTERS));
  const isCut = values.some((text, index) => text !== start[index]);
  show(start, isCut && button('… Show all', () => show(values), { class: 'quiet' }));
  return element;
}

export function kindBadge(type: string): HTMLElement {
  const kind = type.replace(/^(node|property)/, '').toLowerCase();
  return h('span', { class: `kind ${kind}` }, kind);
}

function propertyLine({ type, name, before, after }: Change): HTMLElement {
  const isRetyped = before && after && before.type !== after.type;
  const side = (tag: 'del' | 'ins', one?: Property): Child =>
    one && h(tag, {}, isRetyped && `{${one.type}} `, valueOf(one));
  return h(
    'div',
    { class: 'line' },
    kindBadge(type),
    h('span', { class: 'name' }, name),
    h('span', { class: 'sides' }, side('del', before), side('ins', after)),
  );
}

export function byPath(changes: readonly Change[]): Map<string, Change[]> {
  const groups = new Map<string, Change[]>();
  for (const change of changes) {
    if (!groups.has(change.path)) groups.set(change.path, []);
    groups.get(change.path)!.push(change);
  }
  return groups;
}

export function changeList(changes: readonly Change[], limit: number, truncated = false): Child {
  if (changes.length === 0 && !truncated) return note('No content that you can read changed.');
  const shown = changes.slice(0, limit);
  const groups = [...byPath(shown)].map(([path, group]) => {
    const own = group.filter(({ name }) => name === undefined);
    return h(
      'div',
      { class: 'change' },
      h(
        'div',
        { class: 'where' },
        pathLink(path),
        own.map(({ type, from }) => [kindBadge(type), from && `from ${from}`]),
      ),
      group.filter(({ name }) => name !== undefined).map(propertyLine),
    );
  });
  const isCut = truncated || shown.length < changes.length;
  return [groups, isCut && note(`Showing the first ${counted(shown.length, 'change')}.`)];
}

export function commitLine(
  revision: string,
  { date, userId }: { date?: string | number; userId?: string },
): HTMLElement {
  const when =
    date && new Date(date).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
  return h(
    'span',
    { class: 'meta' },
    [when, userId].filter(Boolean).map((text) => `${text} · `),
    h('code', {}, revision),
  );
}
