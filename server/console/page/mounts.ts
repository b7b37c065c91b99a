/** Gives each mount its colour. */
import { call } from './api.js';
import { h } from './dom.js';

const OWN = '<default>';
const COLOURS = 5;
const seen: string[] = [];

export function colourOf(mount: string): string {
  if (mount === OWN) return 'mount-own';
  if (!seen.includes(mount)) seen.push(mount);
  return `mount-${seen.indexOf(mount) % COLOURS}`;
}

export function mountBadge(mount: string): HTMLElement {
  return h(
    'span',
    { class: `badge ${colourOf(mount)}` },
    h('i', { class: 'dot' }),
    mount === OWN ? 'own store' : mount,
  );
}

export function lock(): HTMLElement {
  return h('i', { class: 'lock', role: 'img', 'aria-label': 'read-only', title: 'Read-only' });
}

export async function legend(): Promise<HTMLElement[]> {
  const { mounts } = await call<{ mounts: { name: string }[] }>('mounts');
  return [...new Set([OWN, ...mounts.map(({ name }) => name)])].map(mountBadge);
}
