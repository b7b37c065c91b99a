import { expect } from 'chai';
import { cns, inTemporaryFolder, json, ok } from '../support/cli.js';

describe('cns index', () => {
  inTemporaryFolder();

  it('adds, lists and removes, and a unique one refuses a duplicate meanwhile', async () => {
    for (const line of ['init prod', '-C prod set /a id=x', '-C prod index add id --unique']) {
      await ok(line);
    }
    expect(await json('-C prod index list')).to.deep.equal([
      { property: 'id', unique: true, mount: '<default>', entries: 1 },
    ]);
    const { status, stderr } = await cns('-C prod set /b id=x');
    expect(status).to.equal(1);
    expect(stderr).to.match(/^DUPLICATE_VALUE: .*\/b and \/a/);
    await ok('-C prod index remove id');
    await ok('-C prod set /b id=x');
    expect((await cns('-C prod index remove id')).stderr).to.match(/^NOT_FOUND/);
  });
});
