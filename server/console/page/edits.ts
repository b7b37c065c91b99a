/** The forms that write. A change names the hash that the user saw, so it overwrites nobody's. */
import { at, findNode, send, type ContentNode } from './api.js';
import { ask, field } from './dialog.js';
import { button, counted, h } from './dom.js';
import { childPath, goTo, parentOf } from './place.js';

const TYPES = 'String Long Double Decimal Boolean Date Name Path URI Reference WeakReference'.split(
  ' ',
);

async function write(
  { path, hash }: ContentNode,
  method: string,
  message: string,
  edit?: object,
): Promise<void> {
  const headers = { 'If-Match': `"${hash}"` };
  await send(at('nodes', path, edit ? {} : { message }), {
    method,
    headers,
    body: edit && { ...edit, message },
  });
}

/** Without a name, it adds a property. */
export function editProperty(node: ContentNode, existing?: string): void {
  const old = existing === undefined ? undefined : node.props[existing];
  const name = h('input', { value: existing, required: true, readonly: !!old, autofocus: !old });
  const type = h(
    'select',
    {},
    TYPES.map((one) => h('option', { selected: one === old?.type }, one)),
  );
  const multiple = h('input', { type: 'checkbox', checked: old?.multiple });
  const message = h('input', { placeholder: 'Optional' });
  const list = h('div', { class: 'values' });
  const readers = new Set<() => string>();

  function addValue(text: string): HTMLElement {
    const area = h('textarea', { 'aria-label': 'Value', rows: 2, autofocus: !!old }, text);
    // A text area turns CR LF into LF, so an untouched value is sent as it came.
    const shown = area.value;
    const read = (): string => (area.value === shown ? text : area.value);
    const row = h(
      'div',
      {},
      area,
      button(
        'Remove',
        () => {
          readers.delete(read);
          row.remove();
        },
        { class: 'quiet many' },
      ),
    );
    readers.add(read);
    list.append(row);
    return area;
  }
  (old?.values ?? ['']).forEach(addValue);
  multiple.onchange = () => readers.size === 0 && addValue('');

  ask({
    title: old ? 'Edit property' : 'Add property',
    verb: 'Save',
    body: [
      h('div', { class: 'pair' }, field('Name', name), field('Type', type)),
      h(
        'div',
        { class: 'field editor' },
        h('span', {}, 'Value'),
        list,
        h(
          'div',
          { class: 'bar' },
          h('label', {}, multiple, ' Several values'),
          button('Add value', () => addValue('').focus(), { class: 'quiet many' }),
        ),
      ),
      field('Commit message', message),
    ],
    async action() {
      const key = existing ?? name.value;
      if (!old && Object.hasOwn(node.props, key))
        throw new Error(`There is already a property "${key}". Edit it, or choose another name.`);
      const values = [...readers].slice(0, multiple.checked ? undefined : 1).map((read) => read());
      const set = { [key]: { type: type.value, multiple: multiple.checked, values } };
      await write(node, 'PATCH', message.value || `Set ${key} of ${node.path}`, { set });
      return `Saved ${key}`;
    },
  });
}

export function removeProperty(node: ContentNode, name: string): void {
  ask({
    title: 'Remove property',
    verb: 'Remove',
    isDangerous: true,
    body: h('p', {}, 'Remove ', h('code', {}, name), ' from ', h('code', {}, node.path), '?'),
    async action() {
      await write(node, 'PATCH', `Remove ${name} of ${node.path}`, { remove: [name] });
      return `Removed ${name}`;
    },
  });
}

export function addChild(node: ContentNode): void {
  const name = h('input', { required: true });
  const type = h('input', { value: 'nt:unstructured' });
  ask({
    title: 'Add child',
    verb: 'Add',
    body: [field('Name', name), field('Node type', type)],
    async action() {
      if (/\/|^\.\.?$/.test(name.value))
        throw new Error('A name has no "/", and is not "." or "..".');
      const path = childPath(node.path, name.value);
      if (await findNode(path)) throw new Error(`${path} exists already. Choose another name.`);
      const props = type.value
        ? { 'jcr:primaryType': { type: 'Name', multiple: false, values: [type.value] } }
        : {};
      await send(at('nodes', path), {
        method: 'PUT',
        body: { props, message: `Add ${path}` },
        headers: { 'If-None-Match': '*' },
      });
      goTo(path);
      return `Added ${path}`;
    },
  });
}

export function removeNode(node: ContentNode): void {
  const below =
    node.childCount > 0 &&
    `, with its ${counted(node.childCount, 'child', 'children')} and all below`;
  ask({
    title: 'Delete node',
    verb: 'Delete',
    isDangerous: true,
    body: h('p', {}, 'Delete ', h('code', {}, node.path), below, '?'),
    async action() {
      await write(node, 'DELETE', `Delete ${node.path}`);
      goTo(parentOf(node.path));
      return `Deleted ${node.path}`;
    },
  });
}
