import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect, promisify } from 'node:util';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { openInstance, TYPES, type Instance, type InstanceOptions } from '../../../index.js';
import { PostgresStorage } from '../../../storage/postgres/postgres-storage.js';
import { BASE, entry, sharedStorageContract } from '../../contracts/shared-storage.js';
import { freePort, PASSWORD, PostgresServer } from '../../support/postgres-server.js';
import { until } from '../../support/waiting.js';

const failure = (work: Promise<unknown>): Promise<any> =>
  work.then(
    () => expect.fail('It succeeded.'),
    (error) => error,
  );

describe('PostgreSQL', () => {
  let server: PostgresServer, root: string;
  let count = 0;
  const opened: { close(): Promise<void> }[] = [];
  const newUrl = () => `${server.url()}?schema=s${++count}`;
  const storage = (url: string) => {
    const made = new PostgresStorage(url);
    opened.push(made);
    return made;
  };
  const created = async (url: string) => {
    const made = storage(url);
    await made.create('history', entry(0), BASE);
    return made;
  };
  const directory = (store: string) => {
    const dir = join(root, `instance${++count}`);
    mkdirSync(dir);
    writeFileSync(join(dir, 'mounts.yaml'), `store: ${store}\n`);
    return dir;
  };
  const open = async (dir: string, options?: InstanceOptions) => {
    const instance = await openInstance(dir, options);
    opened.push(instance);
    return instance;
  };
  const set = ({ store }: Instance, text: string) =>
    store.update((r) => void r.setProperty('p', text));
  const get = ({ store }: Instance) => store.getRoot().getProperty('p')?.value;
  const warningsOf = async (work: () => Promise<unknown>) => {
    const messages: string[] = [];
    const listener = (w: any) => w.code === 'CNS_DURABILITY' && messages.push(w.message);
    process.on('warning', listener);
    await work();
    await new Promise(setImmediate);
    process.off('warning', listener);
    return messages.join('\n');
  };

  before(async () => {
    root = mkdtempSync(join(tmpdir(), 'cns-postgres-'));
    server = await PostgresServer.start();
  });
  afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));
  after(async () => {
    await server?.stop();
    rmSync(root, { recursive: true, force: true });
  });

  describe('as a shared storage', () => {
    sharedStorageContract(async () => {
      const url = newUrl();
      return () => new PostgresStorage(url);
    });
  });

  it('refuses tables of another version', async () => {
    const url = await server.createDatabase();
    await created(url);
    await server.query('UPDATE cns.cns_version SET version = 3', url);
    expect(await failure(storage(url).read(0, 1))).to.include({ code: 'UNSUPPORTED_FORMAT' });
  });

  it('loses its leases with the connection, and listens again', async () => {
    const member = await created(newUrl());
    const woken: unknown[] = [];
    member.watch((sequence) => woken.push(sequence));
    const lease = (await member.lease('job'))!;
    await until(() => woken.length > 0);
    woken.length = 0;
    await server.cutConnections();

    await until(() => lease.lost.aborted && woken.includes(undefined));
    await member.append(entry(1));
    await until(() => woken.includes(1));
    await until(() => member.lease('job'));
  });

  it('warns of a setting that loses commits, and not of the defaults', async () => {
    expect(await warningsOf(() => created(newUrl()))).to.equal('');
    const url = `${newUrl()}&options=-c%20synchronous_commit%3Doff`;
    expect(await warningsOf(() => created(url))).to.include('synchronous_commit is off');
    const two = newUrl().replace('@', `@127.0.0.1:${await freePort()},`);
    expect(await warningsOf(() => created(two))).to.include('No standby is synchronous');
  });

  it('uses no standby, waits for one, and prefers the primary promoted last', async () => {
    const old = await PostgresServer.start();
    opened.push({ close: () => old.stop() });
    const standby = await old.startSynchronousStandby();
    opened.push({ close: () => standby.stop() });
    const both = old.url().replace('@', `@127.0.0.1:${standby.port},`);
    expect(await warningsOf(() => created(both))).to.equal('');
    expect((await failure(storage(standby.url()).append(entry(1)))).message).to.include('standby');

    // From here on the old primary waits for a standby that has left.
    await standby.promote();
    const waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    const cancelled = failure(storage(old.url()).append(entry(1)));
    await until(async () => (await old.query(`SELECT pg_cancel_backend(pid) ${waiting}`)).length);
    expect(await cancelled).to.include({ code: 'COMMIT_UNKNOWN' });
    const silent = storage(`${old.url()}?query_timeout=1`);
    expect(await failure(silent.append(entry(2)))).to.include({ code: 'COMMIT_UNKNOWN' });

    const oldFirst = standby.url().replace('@', `@127.0.0.1:${old.port},`);
    expect((await storage(oldFirst).read(0, 1))!.state.head).to.equal(0);
  });

  it('gives each opening of a directory its own replica, and uses them again', async () => {
    const dir = directory(newUrl());
    const [a, b] = await Promise.all([open(dir), open(dir)]);
    await set(a, 'one');
    await until(() => get(b) === 'one');
    await b.close();
    expect(get(await open(dir, { readOnly: true }))).to.equal('one');
    expect(readdirSync(join(dir, 'replica'))).to.have.members(['0', '1']);
  });

  it('rebuilds a damaged replica, and makes do without a folder for one', async () => {
    const dir = directory(newUrl());
    const first = await open(dir);
    await set(first, 'kept');
    await first.close();
    writeFileSync(join(dir, 'replica/0/CURRENT'), 'MANIFEST-999999\n');
    const second = await open(dir);
    expect(get(second)).to.equal('kept');
    expect(readFileSync(join(dir, 'replica/0/CURRENT'), 'utf8')).not.to.include('999999');
    await second.close();

    rmSync(join(dir, 'replica'), { recursive: true });
    writeFileSync(join(dir, 'replica'), 'in the way');
    expect(get(await open(dir, { readOnly: true }))).to.equal('kept');
  });

  it('creates nothing for a reader', async () => {
    const url = newUrl();
    expect(get(await open(directory(url), { readOnly: true }))).to.equal(undefined);
    expect(await storage(url).read(0, 1)).to.equal(undefined);
  });

  it("takes another kind of shared storage from a user's module", async () => {
    const url = newUrl();
    const module = new ContainerModule(({ bind }) => {
      bind(TYPES.StorageKind).toConstantValue({ scheme: 'other', open: () => storage(url) });
    });
    await set(await open(directory('other://place'), { modules: [module] }), 'shared');
    expect(get(await open(directory(url)))).to.equal('shared');
  });

  it('keeps the password out of errors', async () => {
    const url = newUrl();
    for (const [wrong, reason] of [
      [url.replace(PASSWORD, `${PASSWORD}x`), 'authentication failed'],
      [url.replace('/postgres?', '/absent?'), 'does not exist'],
      [url.replace(`:${server.port}/`, `:${await freePort()}/`), 'ECONNREFUSED'],
      [url.replace(PASSWORD, `1/${PASSWORD}`), 'percent-encode'],
    ]) {
      const error = await failure(open(directory(wrong)));
      expect(inspect(error, { depth: 9, showHidden: true }))
        .to.include(reason)
        .and.not.include(PASSWORD);
    }
  });

  it('keeps the password out of what cns prints and writes', async () => {
    const main = new URL('../../../cli/main.ts', import.meta.url).pathname;
    const env = { ...process.env, DATABASE_URL: newUrl() };
    const work = join(root, 'cli');
    const [dir, clone] = [join(work, 'member'), join(work, 'clone')];
    let printed = '';
    for (const args of [
      ['init', dir, '--store', '${DATABASE_URL}'],
      ['-C', dir, 'set', '/a', 'p=from-the-cluster'],
      ['clone', dir, clone],
      ['-C', clone, 'export', '--format', 'jsonl'],
    ]) {
      const command = [
        '--import',
        'tsx',
        main,
        ...args,
        ...(args.includes('export') ? [] : ['--json']),
      ];
      const { stdout, stderr } = await promisify(execFile)(process.execPath, command, { env });
      printed += stdout + stderr;
    }
    expect(printed).to.include('from-the-cluster').and.not.include(PASSWORD);
    expect(readdirSync(dir)).to.include('replica').and.not.include('nodes');
    for (const file of readdirSync(work, { recursive: true, withFileTypes: true })) {
      const path = join(file.parentPath, file.name);
      if (file.isFile()) expect(readFileSync(path).includes(PASSWORD), path).to.equal(false);
    }
  });
});
