/** A modal form. It stays open, with what was typed, when its action fails. */
import { button, failure, fill, h, type Child } from './dom.js';

interface Form {
  readonly title: string;
  readonly body: Child;
  readonly verb: string;
  readonly isDangerous?: boolean;
  /** Gives the words that confirm it. */
  action(): Promise<string>;
}

const TOAST_MS = 5000;

export const toasts = h('div', { class: 'toasts', role: 'status' });

export function ask({ title, body, verb, isDangerous, action }: Form): void {
  const problem = h('div');
  const submit = h('button', { class: isDangerous ? 'primary danger' : 'primary' }, verb);
  const form = h(
    'form',
    {},
    h('h2', {}, title),
    body,
    problem,
    h(
      'footer',
      {},
      button('Cancel', () => dialog.close()),
      submit,
    ),
  );
  const dialog: HTMLDialogElement = h('dialog', { 'aria-label': title }, form);
  dialog.onclose = () => dialog.remove();
  form.onkeydown = (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) submit.click();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      const toast = h('p', {}, await action());
      fill(toasts, toast);
      setTimeout(() => toast.remove(), TOAST_MS);
      dialog.close();
      dispatchEvent(new Event('committed'));
    } catch (error) {
      fill(problem, failure(error));
      submit.disabled = false;
      submit.focus();
    }
  };
  document.body.append(dialog);
  dialog.showModal();
}

export function field(label: string, control: HTMLElement): HTMLElement {
  control.setAttribute('aria-label', label);
  return h('label', { class: 'field' }, h('span', {}, label), control);
}
