/** Builds the page. Strings only ever become text nodes and attribute values. */
import { ApiError } from './api.js';

export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Record<string, string | number | boolean | undefined>;

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    element.setAttribute(name, value === true ? '' : String(value));
  }
  fill(element, children);
  return element;
}

function flatten(child: Child): (Node | string)[] {
  if (typeof child === 'string' || child instanceof Node) return [child];
  return child ? child.flatMap(flatten) : [];
}

/** Replaces the children. The focus stays on the element with the same `data-key`. */
export function fill(element: Element, ...children: Child[]): void {
  const next = flatten(children);
  const old = element.childNodes;
  if (next.length === old.length && next.every((child, index) => child === old[index])) return;
  const active = document.activeElement;
  const key = element.contains(active) ? active?.getAttribute('data-key') : undefined;
  element.replaceChildren(...next);
  if (key) keyed(element, key)?.focus({ preventScroll: true });
}

export function keyed(parent: Element, key: string): HTMLElement | undefined {
  return [...parent.querySelectorAll<HTMLElement>('[data-key]')].find(
    (one) => one.dataset.key === key,
  );
}

export function button(
  label: string,
  action: () => unknown,
  attributes: Attributes = {},
): HTMLButtonElement {
  const key = attributes['aria-label'] ?? label;
  const element = h('button', { type: 'button', 'data-key': key, ...attributes }, label);
  element.onclick = action;
  return element;
}

/** A titled pane. Its tools stand at the end of the title's bar. */
export function pane(title: string, tools: Child, ...content: Child[]): HTMLElement {
  const bar = h('div', { class: 'bar' }, h('h1', { class: 'grow' }, title), tools);
  return h('section', { class: 'pane' }, bar, content);
}

export function table(headings: readonly string[], rows: Child, kind = ''): HTMLElement {
  const head = h(
    'tr',
    {},
    headings.map((text) => h('th', { scope: 'col' }, text)),
  );
  return h(
    'div',
    { class: `card ${kind}` },
    h('table', {}, h('thead', {}, head), h('tbody', {}, rows)),
  );
}

export function empty(title: string, hint: string): HTMLElement {
  return h('div', { class: 'empty' }, h('strong', {}, title), h('p', {}, hint));
}

export function note(...children: Child[]): HTMLElement {
  return h('p', { class: 'note' }, children);
}

export function failure(error: unknown, retry?: () => unknown): HTMLElement {
  return h(
    'div',
    { class: 'failure', role: 'alert' },
    h('strong', {}, error instanceof ApiError ? error.code : 'Error'),
    h('p', {}, error instanceof Error ? error.message : String(error)),
    retry && button('Try again', retry),
  );
}

const LONGEST_CLICK_MS = 1000;
let click = Promise.resolve();

addEventListener('pointerdown', () => {
  click = new Promise((resolve) => {
    addEventListener('pointerup', () => setTimeout(resolve), { once: true });
    setTimeout(resolve, LONGEST_CLICK_MS);
  });
});

/** A click is lost if its target is replaced between the press and the release. */
export function pointerUp(): Promise<void> {
  return click;
}

const newest = new WeakMap<Element, object>();

/** Shows what `work` gives, or why it failed, unless a later call has taken the element. */
export async function load(element: Element, work: () => Promise<Child>): Promise<void> {
  const turn = {};
  newest.set(element, turn);
  element.setAttribute('aria-busy', 'true');
  const content = await work().catch((error) => failure(error, () => load(element, work)));
  await pointerUp();
  if (newest.get(element) !== turn) return;
  element.removeAttribute('aria-busy');
  fill(element, content);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`;
}
