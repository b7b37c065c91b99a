import { expect } from 'chai';
import * as fs from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { openInstance } from '../../instance/instance.js';
import { openFilesIn, refusal } from '../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../support/instances.js';
import { until } from '../support/waiting.js';

const handles = () => fs.readdirSync('/dev/fd').length;

describe('live mounts', () => {
  const { at, using, release, configure, show } = useInstances();
  const yaml = (source) => mountsYaml(['code', source, '/apps']);
  const openReleases = () =>
    new Set(openFilesIn(at()).flatMap((file) => /^v\d+/.exec(file) ?? [])).size;

  beforeEach(async () => {
    for (const name of ['v0', 'v1']) await release(name, 'apps');
    configure('prod', yaml('v0'));
  });

  it('leak no file handle in 200 swaps among 12 releases', async () => {
    for (let i = 2; i < 12; i++) await release(`v${i}`, 'apps');
    const closed = handles();
    await using('prod', async (store, instance) => {
      const first = store.getRoot().revision;
      let full;
      for (let i = 1; i <= 200; i++) {
        await instance.swapMount('code', at(`v${i % 12}`));
        expect(originsOf(store.getRoot())).to.deep.equal({ apps: `v${i % 12}` });
        if (i === 12) full = handles();
        if (i >= 12) expect(openReleases()).to.equal(9);
      }
      expect(handles()).to.be.at.most(full);
      expect(originsOf(await store.getRootAt(first))).to.deep.equal({ apps: 'v0' });
    });
    expect(handles()).to.be.at.most(closed);
  });

  it('leave file and history agreeing, and nothing open, whenever close comes', async () => {
    for (let delay = 0; delay < 30; delay++) {
      const instance = await openInstance(at('prod'));
      let expected = originsOf(instance.store.getRoot()).apps;
      const swaps = ['v1', 'v0', 'v1'].map((source) =>
        instance.swapMount('code', at(source)).then(
          () => (expected = source),
          (error) => error.code,
        ),
      );
      await (delay === 0 ? setImmediate() : setTimeout(delay * 2));
      await instance.close();
      expect(openFilesIn(at())).to.deep.equal([]);
      for (const outcome of await Promise.all(swaps)) {
        expect(outcome).to.be.oneOf(['v0', 'v1', 'STORE_CLOSED']);
      }
      expect(await show('prod', { readOnly: true })).to.deep.equal({ apps: expected });
    }
  });

  it('follow a watched file through replacement, damage and deletion', async () => {
    const errors: string[] = [];
    const onConfigError = (error) => errors.push(error.code);
    const file = at('prod', 'mounts.yaml');
    const use = async (store) => {
      const shows = (source) => originsOf(store.getRoot()).apps === source;
      for (const source of ['v1', 'v0']) {
        fs.writeFileSync(`${file}~`, yaml(source));
        fs.renameSync(`${file}~`, file);
        await until(() => shows(source));
      }
      fs.writeFileSync(file, 'mounts: [');
      await until(() => errors.length === 1);
      fs.rmSync(file);
      await until(() => errors.length === 2);
      expect(shows('v0')).to.equal(true);
      fs.writeFileSync(file, yaml('v1'));
      await until(() => shows('v1'));
    };
    await using('prod', use, { watchConfig: true, onConfigError });
    expect(errors).to.deep.equal(['INVALID_CONFIG', 'NOT_AN_INSTANCE']);
    const both = { watchConfig: true, readOnly: true };
    await refusal(openInstance(at('prod'), both), 'INVALID_ARGUMENT');
  });
});
