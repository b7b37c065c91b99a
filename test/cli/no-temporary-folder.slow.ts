import { expect } from 'chai';
import * as fs from 'node:fs';
import { askOwner } from '../../instance/sharing/client.js';
import { listen, type Answerer } from '../../instance/sharing/listener.js';
import { initInstance, openInstance, sealInstance } from '../../index.js';
import { isSealed } from '../../storage/level/seal-marker.js';
import { useFolder } from '../support/files.js';

describe('where TMPDIR cannot be written', () => {
  const at = useFolder();
  const { TMPDIR } = process.env;
  beforeEach(() => (process.env.TMPDIR = '/dev/null/missing'));
  afterEach(() => (TMPDIR ? (process.env.TMPDIR = TMPDIR) : delete process.env.TMPDIR));

  it('seals a release', async () => {
    await initInstance(at('v1'));
    await sealInstance(at('v1'));
    expect(await isSealed(at('v1', 'nodes'))).to.equal(true);
  });

  it("reaches a server's socket, which does not keep its instance from being copied", async () => {
    await initInstance(at('site'));
    const instance = await openInstance(at('site'));
    const echo: Answerer = { answer: async (request, wire) => wire.send(request) };
    const listener = await listen(instance, new Map([['echo', echo]]));
    try {
      const wire = await askOwner(at('site'), { kind: 'echo', hello: 1 });
      expect(await wire!.receive()).to.deep.equal({ kind: 'echo', hello: 1 });
      wire!.close();
      fs.cpSync(at('site'), at('copy'), { recursive: true });
    } finally {
      await listener.close();
      await instance.close();
    }
  });
});
