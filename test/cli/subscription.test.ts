import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { listSubscriptions, openInstance, sealInstance, subscribe, TYPES } from '../../index.js';
import { head, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

class Recorder {
  readonly name = 'index';
  readonly options = { paths: ['/content'] };
  readonly seen: string[] = [];

  handler({ revision }) {
    this.seen.push(revision);
  }
}

const binding = (...all) => ({
  modules: [
    new ContainerModule(({ bind }) => {
      for (const each of all) bind(TYPES.Subscription).toConstantValue(each);
    }),
  ],
});

describe("an instance's subscriptions", () => {
  inTemporaryFolder();

  it('start when they are bound, and hear what was committed in between', async () => {
    const recorder = new Recorder();
    await ok('init bound');
    await (await openInstance('bound', binding(recorder))).close();
    await ok('-C bound set /content/a n=1');
    const revision = await head('bound');

    const reader = await openInstance('bound', { ...binding(recorder), readOnly: true });
    expect(reader.subscriptions.size).to.equal(0);
    expect(listSubscriptions(reader.store)[0]).to.include({ name: 'index', lag: 1 });
    const refusal = await subscribe(reader.store, 'other', () => {}).catch((error) => error);
    expect(refusal.code).to.equal('READ_ONLY');
    await reader.close();

    const instance = await openInstance('bound', binding(recorder));
    await instance.subscriptions.get('index')!.caughtUp();
    await instance.close();
    expect(recorder.seen).to.deep.equal([revision]);
  });

  it('are all checked before one starts, and are not started by sealing', async () => {
    await ok('init bad');
    for (const other of [new Recorder(), { name: 'no handler' }, null]) {
      const error = await openInstance('bad', binding(new Recorder(), other)).catch((e) => e);
      expect(error.code).to.equal('INVALID_ARGUMENT');
    }
    await sealInstance('bad', binding(new Recorder()));
    expect(await ok('-C bad subscription list')).to.deep.equal([]);
  });

  it('are listed and removed by cns, and are not cloned', async () => {
    await ok('init prod');
    await (await openInstance('prod', binding(new Recorder()))).close();
    const revision = await head('prod');
    await ok('-C prod set /content/a n=1');
    await ok('clone prod staging');
    expect(await ok('-C staging subscription list')).to.deep.equal([]);

    const [listed] = await json('-C prod subscription list');
    expect(listed).to.include({ name: 'index', revision, lag: 1 });
    expect(await ok('-C prod subscription list')).to.deep.equal([
      `index  ${revision}  ${listed.updated}  1 behind`,
    ]);
    expect(await ok('-C prod subscription remove index')).to.deep.equal(['Removed index']);
    await refused('NOT_FOUND', '-C prod subscription remove index');
    expect(await ok('-C prod subscription list')).to.deep.equal([]);
  });
});
