/**
 * Every release must open the cluster in fixtures/format-2-postgres: a dump of version 2 of the
 * tables, and a member's directory. Never write them again: a new version gets a new folder.
 */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './support/cli.js';
import { useFolder } from './support/files.js';
import { PostgresServer } from './support/postgres-server.js';
import { expectFormat2 } from './support/requirements.js';

const FIXTURE = join(ROOT, 'test/fixtures/format-2-postgres');

describe('a cluster stored in format 2', () => {
  let server: PostgresServer;
  const at = useFolder();

  before(async () => (server = await PostgresServer.start()));
  after(async () => {
    delete process.env.FIXTURE_DATABASE;
    await server?.stop();
  });

  it('shows its content and history, and requires what it recorded', async () => {
    const url = (process.env.FIXTURE_DATABASE = await server.createDatabase());
    await server.query(readFileSync(join(FIXTURE, 'tables.sql'), 'utf8'), url);
    cpSync(join(FIXTURE, 'cluster'), at('cluster'), { recursive: true });
    await expectFormat2(
      at('cluster'),
      '25035728bbe99c74def15d93fa7770f1fcb3b771310a9249fa90c0d4bd906b27',
      ['4-c51308ddf62f8771', '3-e3d8c5ee347fec11', '2-ca11a9a3a0520e43'],
    );
  });
});
