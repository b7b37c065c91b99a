import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { initInstance, openInstance } from '../../../instance/instance.js';
import { collectGarbage } from '../../../maintenance/gc/gc.js';
import { inTemporaryFolder } from '../../support/cli.js';
import { utimesSync } from 'node:fs';
import { join } from 'node:path';

describe("a session's uncommitted blob", () => {
  inTemporaryFolder();

  it('outlives collection until the session closes', async () => {
    await initInstance('prod');
    const instance = await openInstance('prod', { durability: 'process' });
    try {
      const session = login(instance.store);
      const blob = await session.getLatestRoot().createBlob('hello');
      const { id } = blob;
      utimesSync(join('prod/blobs', id.slice(0, 2), id.slice(2, 4), id.slice(4, 6), id), 1, 1);
      const reference = (await blob.getReference())!;
      await collectGarbage(instance, { keep: 0, grace: 0 });
      expect(String(await blob.bytes())).to.equal('hello');
      session.close();
      await collectGarbage(instance, { keep: 0, grace: 0 });
      expect(await instance.store.getBlob(reference)).to.equal(null);
    } finally {
      await instance.close();
    }
  });
});
