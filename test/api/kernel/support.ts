import fc from 'fast-check';
import { MicroKernel } from '../../../index.js';
import { storeKinds, useStore, type TestStore } from '../../support/stores.js';

export type Context = TestStore & { kernel: any; json(...args): Promise<any> };

/** Runs a suite on each kind of store, with a new kernel for each test. */
export function onEveryStore(title: string, suite: (t: Context) => void) {
  for (const kind of storeKinds) {
    describe(`${title}, on a ${kind.name} store`, () => {
      const t = useStore(kind, { durability: 'process' }) as Context;
      beforeEach(() => void (t.kernel = new MicroKernel(t.store)));
      t.json = async (...args) => JSON.parse(await t.kernel.getNodes(...args));
      suite(t);
    });
  }
}

const AWKWARD = [
  ...['a', 'b', '__proto__', 'constructor', ':childNodeCount', ':hash', ':id', ':childOrder'],
  ...['jcr:primaryType', 'jcr:mixinTypes', '"', '\\', '\n', '\0', ' ', '*', '-', '{}', 'é😀', '0'],
];
const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 6 }),
  fc.constantFrom('', 'nt:x', 'jcr:x', 'str:', 'nam:a', ':blobId:1', '[0]:Long', 'dou:NaN', '5'),
);
const VALUES = {
  String: text,
  Binary: fc.uint8Array({ maxLength: 1, max: 2 }),
  Long: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  Double: fc.oneof(fc.double(), fc.constantFrom(-0, 1, 1e21, NaN, -Infinity)),
  Date: fc.constantFrom('2026-01-31T09:00:00.000+01:00', '-0044-03-15T12:00:00Z'),
  Boolean: fc.boolean(),
  Name: text,
  Path: text,
  Reference: text,
  WeakReference: text,
  URI: text,
  Decimal: fc.constantFrom('1.50', '-1E+400', '0'),
};
const property = fc.oneof(
  ...Object.entries(VALUES).map(([type, value]: [string, any]) =>
    fc.record({
      type: fc.constant(type),
      value: fc.oneof(value, fc.array(value, { maxLength: 2 })),
    }),
  ),
);

/** A node is a list of named items. An item is a property, or another such list. */
export function anyTree(depth = 3): fc.Arbitrary<any> {
  const item = depth === 0 ? property : fc.oneof(property, anyTree(depth - 1));
  const name = fc.oneof(fc.constantFrom('a', 'b'), fc.constantFrom(...AWKWARD));
  return fc.uniqueArray(fc.tuple(name, item), { selector: ([key]) => key, maxLength: 5 });
}

export function build(builder, items) {
  for (const [name, item] of items) {
    if (Array.isArray(item)) build(builder.child(name), item);
    else builder.setProperty(name, item.value, item.type);
  }
}
