import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { serve } from '../../../server/http/server.js';
import { initInstance, openInstance } from '../../../index.js';
import { refusal, useFolder } from '../../support/files.js';
import { until } from '../../support/waiting.js';

const limitFiles = (bytes) =>
  execFileSync('prlimit', ['--pid', `${process.pid}`, `--fsize=${bytes}:`]);

describe('a served instance on a full disk', () => {
  const at = useFolder();

  it('is unhealthy but readable, keeps its lock, and recovers once there is space', async () => {
    await initInstance(at('site'));
    const instance = await openInstance(at('site'));
    const { store } = instance;
    const server = await serve(instance, { port: 0 });
    const health = () => fetch(`${server.url}/healthz`);
    const add = (name, bytes = 1) =>
      store.update((root) => root.child(name).setProperty('p', randomBytes(bytes).toString('hex')));
    try {
      await add('before', 50_000);
      const keys = store.engine.storage.scan({ gte: Buffer.of(0), lt: Buffer.of(255) });
      const scan = keys[Symbol.asyncIterator]();
      const scanned = [(await scan.next()).value[0].toString('latin1')];

      limitFiles(0);
      try {
        await refusal(add('refused'), 'WRITE_FAILED');
        await refusal(add('refused'), 'WRITE_FAILED');
        const answer = await health();
        expect(answer.status).to.equal(503);
        expect(await answer.text()).not.to.include(at());
        expect((await store.history()[Symbol.asyncIterator]().next()).done).to.equal(false);
        await refusal(openInstance(at('site')), 'STORE_LOCKED');
      } finally {
        limitFiles('unlimited');
      }

      await until(() => !store.engine.outage);
      expect((await health()).status).to.equal(200);
      for await (const [key] of { [Symbol.asyncIterator]: () => scan }) {
        scanned.push(key.toString('latin1'));
      }
      expect(scanned).to.deep.equal([...new Set(scanned)].sort());
      expect(scanned.at(-1)![0]).to.equal('s');

      limitFiles(300_000);
      try {
        await refusal(add('too large', 500_000), 'WRITE_FAILED');
        await add('after');
      } finally {
        limitFiles('unlimited');
      }
    } finally {
      await server.close();
      await instance.close();
    }
    const reopened = await openInstance(at('site'));
    const names = [...reopened.store.getRoot().getChildNodeNames()];
    await reopened.close();
    expect(names).to.have.members(['before', 'after']);
  });
});
