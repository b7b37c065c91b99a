/** Where the user is. It lives in the URL's fragment, so links and the back button work. */
import { h } from './dom.js';

export interface View {
  readonly element: HTMLElement;
  /** Called when the view comes up or the place changes. */
  show(): Promise<void>;
  /** Called after commits, while the view is up. */
  refresh?(): Promise<void>;
}

export function place(): URLSearchParams {
  return new URLSearchParams(location.hash.slice(1));
}

export function hrefOf(parts: Record<string, string>): string {
  return `#${new URLSearchParams(parts)}`.replaceAll('%2F', '/').replaceAll('%3A', ':');
}

export function goTo(path: string): void {
  location.hash = hrefOf({ path });
}

export function pathLink(path: string, label = path): HTMLElement {
  return h('a', { href: hrefOf({ path }), class: 'path', 'data-key': `link ${path}` }, label);
}

export function childPath(path: string, name: string): string {
  return `${path === '/' ? '' : path}/${name}`;
}

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/';
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1) || '/';
}

/** From the root down, without the path itself. */
export function ancestorsOf(path: string): string[] {
  return path === '/' ? [] : [...ancestorsOf(parentOf(path)), parentOf(path)];
}
