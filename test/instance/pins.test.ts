import { expect } from 'chai';
import * as fs from 'node:fs';
import { readPins, removePin, writePin } from '../../instance/pins/pins.js';
import { refusal, useFolder } from '../support/files.js';

describe('pins', () => {
  const at = useFolder();
  const clone = { holder: '/srv/staging', kind: 'clone', revisions: ['r1'] } as const;
  const mount = { holder: '/srv/staging', kind: 'mount', revisions: 'all' } as const;

  it('keeps one for each holder and kind, and leaves nothing once they are removed', async () => {
    for (const pin of [{ ...clone, revisions: [] }, mount, clone]) await writePin(at(), pin);
    expect(await readPins(at())).to.deep.equal([clone, mount]);

    for (const { holder, kind } of [clone, mount, mount]) await removePin(at(), holder, kind);
    expect(await readPins(at())).to.deep.equal([]);
    expect(fs.readdirSync(at())).to.deep.equal([]);
  });

  it('refuses a damaged pin, and a newer format by name', async () => {
    fs.mkdirSync(at('pins'));
    for (const text of ['', 'null', '{"format":1}']) {
      fs.writeFileSync(at('pins', 'a.json'), text);
      await refusal(readPins(at()), 'CORRUPT');
    }
    fs.writeFileSync(at('pins', 'a.json'), '{"format":2}');
    expect((await refusal(readPins(at()), 'UNSUPPORTED_FORMAT')).message).to.include('format 2');
  });
});
