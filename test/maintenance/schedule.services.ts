import { mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import * as cns from '../../index.js';
import { FakeClock } from '../support/fake-clock.js';
import { PostgresServer } from '../support/postgres-server.js';
import { until } from '../support/waiting.js';
import { Heard } from './schedule-support.js';

describe('scheduled maintenance in a cluster', () => {
  let server: PostgresServer, top: string, time: FakeClock;
  const members: cns.Instance[] = [];
  before(async () => {
    server = await PostgresServer.start();
    top = await realpath(await mkdtemp(join(tmpdir(), 'cns-schedule-')));
    time = new FakeClock();
  });
  after(async () => {
    time.restore();
    for (const member of members) await member.close();
    await server.stop();
    await rm(top, { recursive: true, force: true });
  });

  it('is run by one member, remembered by all, and goes on when one leaves', async () => {
    const [store, heard] = [await server.createDatabase(), new Heard()];
    const maintenance = { gc: { every: '60s' }, backup: { every: '60s', to: '../backup' } };
    const admit = async (name: string) => {
      await mkdir(join(top, name));
      const config = JSON.stringify({ store, blobs: '../blobs', maintenance });
      await writeFile(join(top, name, 'mounts.json'), config);
      members.push(await cns.openInstance(join(top, name), { logger: heard }));
    };
    const runs = (count: number) =>
      until(async () => (await time.advance(50), heard.runs.length >= count));
    const [round, started] = [['backup DONE', 'collection DONE'], time.now()];

    for (const name of ['a', 'b', 'c']) await admit(name);
    await runs(2);
    await cns.backupInstance(join(top, 'b'), join(top, 'backup'));
    for (const member of members.splice(0)) await member.close();
    for (const name of ['d', 'e']) await admit(name);
    await members[0].store.update((root) => root.setProperty('v', 'later'));
    await runs(3);
    expect(time.now() - started).to.be.above(60_000);
    await runs(4);
    expect(heard.runs).to.eql([...round, ...round]);
    members.push(await cns.openInstance(join(top, 'backup'), { readOnly: true }));
    expect(members[2].store.getRoot().getString('v')).to.equal('later');
  });
});
