/** Previews binaries. Stored bytes never get a URL at which they could run on this origin. */
import { at, findNode, send, type ContentNode } from './api.js';
import { button, counted, failure, h, note, type Child } from './dom.js';
import { childPath, nameOf, parentOf } from './place.js';

const MAX_IMAGE_BYTES = 16 * 2 ** 20;
const MAX_TEXT_BYTES = 256 * 2 ** 10;
const MAX_PREVIEWS = 8;

/** Where files and assets keep their bytes. */
const HOLDERS = new Map([
  ['nt:file', 'jcr:content'],
  ['dam:Asset', 'jcr:content/renditions/original/jcr:content'],
]);

export async function previews(node: ContentNode): Promise<Child> {
  const below = HOLDERS.get(node.props['jcr:primaryType']?.values[0]);
  const holder = (below && (await findNode(childPath(node.path, below)))) || node;
  const file = nameOf(nameOf(node.path) === 'jcr:content' ? parentOf(node.path) : node.path);
  const routes = Object.entries(holder.props).flatMap(([property, { type, values }]) =>
    type === 'Binary'
      ? values.map((_, index) => at('binaries', holder.path, { property, index }))
      : [],
  );
  const stated = holder.props['jcr:mimeType']?.values[0];
  const shown = routes
    .slice(0, MAX_PREVIEWS)
    .map((route) => preview(route, file, stated).catch(failure));
  return [
    await Promise.all(shown),
    routes.length > MAX_PREVIEWS && note(`Showing ${MAX_PREVIEWS} of ${routes.length} binaries.`),
  ];
}

async function preview(route: string, file: string, stated?: string): Promise<HTMLElement> {
  const response = await send(route);
  const type = stated ?? response.headers.get('Content-Type') ?? 'application/octet-stream';
  const size = Number(response.headers.get('Content-Length') ?? NaN);
  let body: Child;
  if (/^text\/|json|javascript|\/xml/.test(type) && size <= MAX_TEXT_BYTES) {
    body = h('pre', { tabindex: 0 }, await response.text());
  } else if (/^image\/|octet-stream/.test(type) && size <= MAX_IMAGE_BYTES) {
    body = await image(new Blob([await response.blob()], { type }), file);
  } else await response.body?.cancel();
  const save = button('Download', () =>
    download(route, file).catch((error) => figure.append(failure(error))),
  );
  const figure = h(
    'figure',
    { class: 'card' },
    body ?? note('There is no preview of this file.'),
    h(
      'figcaption',
      {},
      h('span', { class: 'meta' }, type, size >= 0 && ` · ${counted(size, 'byte')}`),
      save,
    ),
  );
  return figure;
}

/** Unlike a `blob:` URL, a `data:` URL has no origin, even when it is opened in a tab. */
async function image(blob: Blob, alt: string): Promise<Child> {
  const reader = new FileReader();
  await new Promise((resolve) => {
    reader.onloadend = resolve;
    reader.readAsDataURL(blob);
  });
  const element = h('img', { alt, src: String(reader.result) });
  return element.decode().then(
    () => h('div', { class: 'picture' }, element),
    () => undefined,
  );
}

async function download(route: string, file: string): Promise<void> {
  const bytes = await (await send(route)).blob();
  const href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  h('a', { href, download: file }).click();
  URL.revokeObjectURL(href);
}
