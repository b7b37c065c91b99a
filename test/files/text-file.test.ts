import { expect } from 'chai';
import fc from 'fast-check';
import { decodeStream, decodeText } from '../../files/text-file.js';

const TEXT = 'title: Grüße €\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe('decodeText', () => {
  for (const [form, bytes] of Object.entries({
    'UTF-8': Buffer.from(TEXT),
    'UTF-8 with a mark': Buffer.from(`\ufeff${TEXT}`),
    'UTF-16LE': utf16(TEXT),
    'UTF-16LE with a mark': utf16(`\ufeff${TEXT}`),
    'UTF-16BE': utf16(TEXT).swap16(),
    'UTF-16BE with a mark': utf16(`\ufeff${TEXT}`).swap16(),
  })) {
    it(`reads ${form}, also where the file claims UTF-16`, () => {
      expect(decodeText(bytes, 'f')).to.equal(TEXT);
      expect(decodeText(bytes, 'f', { declaredEncoding: 'UTF-16' })).to.equal(TEXT);
    });
  }

  it('reads an empty file and a single character', () => {
    expect(decodeText(Buffer.alloc(0), 'f')).to.equal('');
    expect(decodeText(Buffer.from('a'), 'f')).to.equal('a');
  });

  it('follows a declared encoding, unless a mark says otherwise', () => {
    const declared = { declaredEncoding: 'windows-1252' };
    expect(decodeText(Buffer.from([0xfc, 0x80, 0x93]), 'f', declared)).to.equal('ü€“');
    expect(decodeText(Buffer.from('\ufeffü'), 'f', declared)).to.equal('ü');
  });

  for (const [what, bytes, declaredEncoding, message] of [
    ['an undeclared code page', Buffer.from('a\nü\n', 'latin1'), undefined, /^f:2: .* UTF-8/],
    ['cut UTF-16', utf16('\ufeffab').subarray(0, 5), undefined, /not valid UTF-16LE/],
    ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0]), undefined, /"utf-32" is not supp/],
    ['an unknown encoding', Buffer.from('abc'), 'ebcdic', /"ebcdic" is not supported/],
  ]) {
    it(`refuses ${what}`, () => {
      expect(() => decodeText(bytes, 'f', { declaredEncoding }))
        .to.throw(message)
        .with.property('code', 'INVALID_INPUT');
    });
  }
});

describe('decodeStream', () => {
  async function streamed(bytes: Buffer, size: number) {
    const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
      bytes.subarray(i * size, (i + 1) * size),
    );
    let text = '';
    for await (const piece of decodeStream(chunks, 'f')) text += piece;
    return text;
  }

  it('gives the text or the error of decodeText, wherever the chunks end', async () => {
    const text = fc.string({
      unit: fc.constantFrom('a', '\n', 'ü', '€', '😀', '\ufeff'),
      maxLength: 12,
    });
    const encode = fc.constantFrom(
      (t: string) => Buffer.from(t),
      (t) => utf16(`\ufeff${t}`),
      (t) => utf16(`a${t}`).swap16(),
    );
    await fc.assert(
      fc.asyncProperty(
        text,
        encode,
        fc.nat(40),
        fc.integer({ min: 1, max: 9 }),
        async (sample, toBytes, lost, size) => {
          const bytes = Buffer.from(toBytes(sample).filter((_, index) => index !== lost));
          const whole = (async () => decodeText(bytes, 'f'))().catch(String);
          expect(await streamed(bytes, size).catch(String)).to.equal(await whole);
        },
      ),
      { seed: 7, numRuns: 1000 },
    );
  });
});
