/** Seeded trees with the names, values and shapes that formats get wrong. */
import fc from 'fast-check';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';

// prettier-ignore
const NAMES = [
  'a', 'A', 'a.txt', 'A.txt', 'a.txt.dir', 'a.xml', 'a.binary', 'a[0]', 'a[0].binary', 'a.json', '1',
  '.content.xml', '.CONTENT.XML', '.DS_Store', '._a', '.git', '.vlt', '__MACOSX', 'Thumbs.db', 'CON',
  'nul.txt', 'a.', 'a ', ' a', '...', '..\\..\\a', 'C:', 'cq:dialog', '_cq_dialog', '_a', '__', 'a_b:c',
  'my:name', 'jcr:', ':hidden', 'a:b:c', '%2e%2e', '%', '+', '_x0031_', '_x0031 ', 'xmlns', 'xmlns:a',
  'xml:lang', '<&">', '?>', '\0', '\n', '\uffff', 'é', 'e\u0301', 'É', '😀', '__proto__', 'jcr:content',
  'jcr:data', 'jcr:mimeType', 'jcr:root', 'jcr_root', 'META-INF', 'noProperties', 'a,b', '{a}',
];
// prettier-ignore
const TEXTS = [
  '', ' ', '[', '[]', '[a,b]', ']', ',', '{Long}5', '{', '\\', '\\0', '\\u000a', '\\\n', '\r\n', '\t',
  '\0', '\u0085\u2028', '\ufffe', '&amp;', '<!--', ']]>', '"\'', '?>', 'cq:Page', '😀',
];
const DOCUMENT_VIEW = '<jcr:root xmlns:jcr="http://www.jcp.org/jcr/1.0" a="b"/>';
const TYPES = ['nt:folder', 'nt:unstructured', 'nt:file', 'nt:resource', 'cq:Page', 'my:File'];

const name = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...NAMES) },
  fc.string({ unit: 'binary', maxLength: 4 }).map((text) => `n${text.replaceAll('/', '')}`),
);
const text = fc
  .array(fc.oneof(fc.constantFrom(...TEXTS), fc.string({ unit: 'binary' })), { maxLength: 2 })
  .map((parts) => parts.join(''));
const bytes = fc.oneof(fc.uint8Array(), fc.constant(Buffer.from(DOCUMENT_VIEW)));

const VALUES = {
  Binary: bytes,
  Long: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  Double: fc.double(),
  Decimal: fc.constantFrom('1.50', '-0', '1E+400', '.5'),
  Date: fc.constantFrom('2026-01-31T09:00:00.000+05:30', '-0001-01-01T00:00:00Z'),
  Boolean: fc.boolean(),
  ...Object.fromEntries(
    ['String', 'Name', 'Path', 'Reference', 'WeakReference', 'URI'].map((type) => [type, text]),
  ),
};

const property = fc.oneof(
  ...Object.entries<fc.Arbitrary<unknown>>(VALUES).map(([type, one]) =>
    fc.tuple(name, fc.oneof(one, fc.array(one, { maxLength: 3 })), fc.constant(type)),
  ),
);

function node(depth: number) {
  return fc.record({
    type: fc.option(fc.constantFrom(...TYPES), { freq: 3 }),
    file: fc.option(
      fc.record({ bytes, mimeType: fc.constantFrom(null, 'text/plain', 'application/xml') }),
      { freq: 2 },
    ),
    properties: fc.oneof(fc.constant([]), fc.array(property, { maxLength: 4 })),
    order: fc.constantFrom('none', 'none', 'full', 'full', 'partial', 'stale'),
    children:
      depth === 0 ? fc.constant([]) : fc.array(fc.tuple(name, node(depth - 1)), { maxLength: 5 }),
  });
}

export const randomTree = node(3);

function build(builder, { type, file, properties, order, children }) {
  if (type) builder.setProperty('jcr:primaryType', type, 'Name');
  else if (file) {
    builder.setProperty('jcr:primaryType', 'nt:file', 'Name');
    const content = builder.child('jcr:content');
    content.setProperty('jcr:primaryType', 'nt:resource', 'Name');
    content.setProperty('jcr:data', file.bytes, 'Binary');
    if (file.mimeType) content.setProperty('jcr:mimeType', file.mimeType);
  }
  for (const [key, value, valueType] of properties) builder.setProperty(key, value, valueType);
  for (const [key, child] of children) build(builder.child(key), child);
  const names = [...builder.getChildNodeNames()].reverse();
  const listed = { full: names, partial: names.slice(1), stale: [' gone?>', ...names] }[order];
  if (listed) builder.setProperty(':childOrder', listed, 'Name');
}

export async function storeWith(edit) {
  const store = new MemoryNodeStore();
  const builder = store.getRoot().builder();
  edit(builder);
  await store.merge(builder);
  return store;
}

export function storeOf(tree) {
  return storeWith((root) => build(root, tree));
}
