/** The synthetic tree: at size 1, ten sites of 100 sections of 100 pages of ten nodes. */
import { hashText } from './checksums.js';
import type { NodeBuilder } from '../../index.js';
import type { AddNode, Content } from '../types.js';

const TYPE = 'jcr:primaryType';
const RESOURCE = 'sling:resourceType';
const numbered = (prefix: string, length: number) =>
  Array.from({ length }, (_, n) => `${prefix}${n}`);
const [SITES, SECTIONS, PAGES] = [
  numbered('site', 10000),
  numbered('section', 100),
  numbered('page', 100),
];
const TEXTS = numbered('text', 7);

export const pageCount = (size: number) => Math.round(1000 * size) * 100;

export const pageNames = (n: number) => [
  SITES[Math.floor(n / 10000)],
  SECTIONS[Math.floor(n / 100) % 100],
  PAGES[n % 100],
];

export function contentPath(n: number) {
  const [site, section, page] = pageNames(n);
  return `/content/${site}/${section}/${page}/jcr:content`;
}

export const paragraph = (i: number, n: number) =>
  `<p>Paragraph ${i} of page ${n} with some ordinary words to fill the line.</p>`;

/** The same `count` page numbers below `pages`, every time. */
export function randomPages(count: number, pages: number) {
  let x = 42;
  return Int32Array.from({ length: count }, () => (x = (x * 48271) % 2147483647) % pages);
}

/** A batch is a section. `build` writes it to a builder, and `put` gives it path by path. */
export const tree = (size: number): Content => ({
  batches: pageCount(size) / 100,
  build,
  put,
  sample(db) {
    const pages = Array.from(randomPages(100, pageCount(size)));
    return {
      checksum: hashText(pages.map((n) => db.text(n)).join()),
      expected: hashText(pages.map((n) => paragraph(3, n)).join()),
    };
  },
});

function build(batch: number, root: NodeBuilder) {
  const [siteName, sectionName] = pageNames(batch * 100);
  const section = root.child('content').child(siteName).child(sectionName);
  for (let n = batch * 100; n < batch * 100 + 100; n++) {
    const page = section.child(PAGES[n % 100]);
    page.setProperty(TYPE, 'cq:Page', 'Name');
    const content = page.child('jcr:content');
    content.setProperty(TYPE, 'cq:PageContent', 'Name');
    content.setProperty('jcr:title', `Page ${n}`);
    content.setProperty(RESOURCE, 'site/components/page');
    content.setProperty('cq:lastModified', 1700000000000 + n);
    const container = content.child('root');
    container.setProperty(TYPE, 'nt:unstructured', 'Name');
    container.setProperty(RESOURCE, 'site/components/container');
    for (let i = 0; i < 7; i++) {
      const text = container.child(TEXTS[i]);
      text.setProperty(TYPE, 'nt:unstructured', 'Name');
      text.setProperty(RESOURCE, 'site/components/text');
      text.setProperty('text', paragraph(i, n));
    }
  }
}

function put(batch: number, add: AddNode) {
  const [site, section] = pageNames(batch * 100);
  if (batch === 0) for (const path of ['/', '/content']) add(path, {});
  if (batch % 100 === 0) add(`/content/${site}`, {});
  add(`/content/${site}/${section}`, {});
  for (let n = batch * 100; n < batch * 100 + 100; n++) {
    const page = `/content/${site}/${section}/${PAGES[n % 100]}`;
    add(page, { 'jcr:primaryType': 'cq:Page' });
    add(`${page}/jcr:content`, {
      'jcr:primaryType': 'cq:PageContent',
      'jcr:title': `Page ${n}`,
      'sling:resourceType': 'site/components/page',
      'cq:lastModified': 1700000000000 + n,
    });
    add(`${page}/jcr:content/root`, {
      'jcr:primaryType': 'nt:unstructured',
      'sling:resourceType': 'site/components/container',
    });
    for (let i = 0; i < 7; i++) {
      add(`${page}/jcr:content/root/${TEXTS[i]}`, {
        'jcr:primaryType': 'nt:unstructured',
        'sling:resourceType': 'site/components/text',
        text: paragraph(i, n),
      });
    }
  }
}
