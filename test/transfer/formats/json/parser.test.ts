import { expect } from 'chai';
import fc from 'fast-check';
import { MemoryNodeStore } from '../../../../core/engine/memory-node-store.js';
import { parseObjects } from '../../../../transfer/formats/json/parser.js';
import { importContent } from '../../../../transfer/import/import.js';
import { collect, seeded } from '../../../support/trees.js';
import { useFolders } from '../../support.js';

/** The members of each object, or the message. */
async function parse(text, size = Infinity): Promise<any> {
  const bytes = Buffer.from(text);
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += size) chunks.push(bytes.subarray(at, at + size));
  try {
    const objects = await collect(parseObjects(chunks, { file: 'f', path: '/' }));
    return objects.flat().map(({ path, members }) => [path, members]);
  } catch (error: any) {
    expect(error.code, error.stack).to.equal('INVALID_INPUT');
    return error.message;
  }
}

const SAMPLE = `/* a\r\n */{ 'a': 'b\\'"é', // c\r\n "n": [-1.5e3, 2], "c": {"t": true, "e": {}},
  "u": "\\u00e9\\\\", "jcr:reference:r": "c", "l": "[0]:Long", "b": [":blobId:0x00#1"], "z": null}`;
const pieces = [...'{}[]:,"\'/*\\\n\r -.0e😀', 'null', '//', 'dat:', 'boo:', '"..":', '\\ud800'];
const edit = fc.tuple(fc.nat(SAMPLE.length), fc.nat(3), fc.constantFrom('', ...pieces));
const mutated = fc
  .array(edit, { maxLength: 3 })
  .map((edits) =>
    edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), SAMPLE),
  );

describe('the JSON parser', function () {
  this.timeout(120_000);
  const folder = useFolders();

  it('reads strings and numbers as JSON.parse does', async () => {
    const value = fc.oneof(fc.string({ unit: 'binary' }), fc.string(), fc.double({ noNaN: true }));
    const check = async (values, size) => {
      const text = JSON.stringify({ values });
      const [[, [{ items }]]] = await parse(text, size);
      const read = items.map((it) => (it.kind === 'string' ? it.text : JSON.parse(it.text)));
      expect(read).to.deep.equal(JSON.parse(text).values);
    };
    await fc.assert(
      fc.asyncProperty(fc.array(value), fc.integer({ min: 1, max: 40 }), check),
      seeded(100),
    );
  });

  it('gives the same objects, or the same message, however the input is cut', async () => {
    const check = async (text, size) =>
      expect(await parse(text, size)).to.deep.equal(await parse(text));
    await fc.assert(
      fc.asyncProperty(
        mutated,
        fc.integer({ min: 1, max: 9 }),
        async (...args) => void (await check(...args)),
      ),
      seeded(150),
    );
  });

  it('imports damaged text, or names its line and changes nothing', async () => {
    const check = async (text, format) => {
      const store = new MemoryNodeStore();
      const { revision } = store.getRoot();
      const file = `${folder({ 'n.json': text })}/n.json`;
      await importContent(store, file, { format }).catch((error) => {
        expect(error.code, error.stack).to.be.oneOf(['INVALID_INPUT', 'BLOB_NOT_FOUND']);
        expect(error.message).to.match(/n\.json:\d+: /);
        expect(store.getRoot().revision).to.equal(revision);
      });
      await store.close();
    };
    const format = fc.constantFrom('sling-json', 'oak-json');
    await fc.assert(fc.asyncProperty(mutated, format, check), seeded(100));
  });
});
