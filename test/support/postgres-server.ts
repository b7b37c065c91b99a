/** Real PostgreSQL servers for tests and the benchmark: on loopback, in temporary folders. */
import { execFile, execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { appendFile, chown, mkdtemp, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { until } from './waiting.js';

/** Distinctive, so that a test can search any output for it. */
export const PASSWORD = 'pg-s3cret-Zq7';
const USER = 'cns';
const DEBIAN = '/usr/lib/postgresql';

/**
 * The folder of the server's programs, if they are installed.
 * @public for the benchmark, which imports this file by its name.
 */
export function postgresPrograms(): string | undefined {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => +b - +a) : [];
  return [
    ...versions.map((version) => join(DEBIAN, version, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter),
  ].find((dir) => existsSync(join(dir, 'initdb')));
}

/** PostgreSQL refuses to run as root. */
function account(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const running = new Set<PostgresServer>();
process.on('exit', () => running.forEach((server) => server.abandon()));

export class PostgresServer {
  private databases = 0;
  private readonly data: string;

  private constructor(
    private readonly dir: string,
    readonly port: number,
  ) {
    this.data = join(dir, 'data');
    running.add(this);
  }

  private static async create(): Promise<PostgresServer> {
    const dir = await mkdtemp(join(tmpdir(), 'cns-pg-'));
    const owner = account();
    if (owner) await chown(dir, owner.uid, owner.gid);
    return new PostgresServer(dir, await freePort());
  }

  /** A new, running server. `settings` go into its configuration file. */
  static async start(settings: Record<string, string> = {}): Promise<PostgresServer> {
    const server = await PostgresServer.create();
    const file = join(server.dir, 'password');
    await writeFile(file, PASSWORD, { mode: 0o644 });
    const login = ['-U', USER, '-A', 'scram-sha-256', '--pwfile', file];
    await server.run('initdb', '-D', server.data, '-N', '-E', 'UTF8', '--no-locale', ...login);
    await server.configure({ shared_buffers: '32MB', ...settings });
    await server.resume();
    return server;
  }

  /** The URL of a database here, with the password. */
  url(database = 'postgres'): string {
    return `postgres://${USER}:${PASSWORD}@127.0.0.1:${this.port}/${database}`;
  }

  /** Creates an empty database, or a copy of an unused one, and gives its URL. */
  async createDatabase(template = 'template0'): Promise<string> {
    const name = `db${++this.databases}`;
    await this.query(`CREATE DATABASE ${name} TEMPLATE ${template}`);
    return this.url(name);
  }

  async query(sql: string, url = this.url()): Promise<any[]> {
    const client = new pg.Client(url);
    client.on('error', () => {});
    await client.connect();
    try {
      return (await client.query(sql)).rows;
    } finally {
      await client.end();
    }
  }

  /** Ends every other client's connection, and tells how many there were. */
  async cutConnections(): Promise<number> {
    const rows = await this.query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
       WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`,
    );
    return rows.length;
  }

  /** A running standby, which this server waits for at each commit. */
  async startSynchronousStandby(): Promise<PostgresServer> {
    const standby = await PostgresServer.create();
    await standby.run('pg_basebackup', '-d', this.url(), '-D', standby.data, '-RN', '-c', 'fast');
    await standby.configure({});
    await standby.resume();
    await appendFile(join(this.data, 'postgresql.conf'), "synchronous_standby_names = '*'\n");
    await this.run('pg_ctl', '-D', this.data, 'reload');
    const waiting = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'";
    await until(async () => (await this.query(waiting)).length > 0);
    return standby;
  }

  async promote(): Promise<void> {
    await this.run('pg_ctl', '-D', this.data, '-w', 'promote');
  }

  /** Stops the server and keeps its data. `immediate` is a crash. */
  async halt(mode: 'fast' | 'immediate' = 'fast'): Promise<void> {
    await this.run('pg_ctl', '-D', this.data, '-w', '-m', mode, 'stop');
  }

  async resume(): Promise<void> {
    await this.run('pg_ctl', '-D', this.data, '-w', '-l', join(this.dir, 'log'), 'start');
  }

  /** Stops the server and deletes its data. Safe to call twice. */
  async stop(): Promise<void> {
    if (existsSync(join(this.data, 'postmaster.pid'))) await this.halt('immediate');
    this.abandon();
  }

  /** As `stop`, without waiting. */
  abandon(): void {
    running.delete(this);
    try {
      process.kill(parseInt(readFileSync(join(this.data, 'postmaster.pid'), 'utf8')), 'SIGQUIT');
    } catch {
      // It has stopped already.
    }
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
  }

  private async configure(settings: Record<string, string>): Promise<void> {
    const own = { listen_addresses: '127.0.0.1', port: this.port, unix_socket_directories: '' };
    const lines = Object.entries({ ...settings, ...own }).map(([k, v]) => `${k} = '${v}'\n`);
    await appendFile(join(this.data, 'postgresql.conf'), lines.join(''));
  }

  private async run(program: string, ...args: string[]): Promise<void> {
    const programs = postgresPrograms();
    if (programs === undefined) throw new Error('PostgreSQL is not installed: initdb is missing.');
    await promisify(execFile)(join(programs, program), args, { cwd: this.dir, ...account() });
  }
}
