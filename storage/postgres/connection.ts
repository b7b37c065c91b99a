/** One connection to one server. It runs a statement at a time, and is never reopened. */
import { setMaxListeners } from 'node:events';
import type pg from 'pg';
import { messageOf } from '../../core/base/errors.js';
import type { PostgresAddress, PostgresHost } from './address.js';
import { Mutex } from '../../core/base/mutex.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

export type Driver = typeof pg;

export interface Statement {
  readonly text: string;
  /** If given, the server plans it once for each connection. */
  readonly name?: string;
}

/** Holds nothing of the driver's error but its words and code, as that may name the login. */
export class StatementFailure extends Error {
  constructor(
    message: string,
    /** Whether it is certain that the statement changed nothing, and never will. */
    readonly notApplied: boolean,
    readonly sqlState?: string,
  ) {
    super(message);
  }
}

/** The errors that roll a statement back. Others can also arrive after its commit. */
const ROLLED_BACK = /^(22|23|25|3F|40|42|54|55|57014)/;
const GOODBYE_MILLISECONDS = 1000;

/** Node gives an empty message when every address of a name refuses. */
export function reasonOf(error: unknown): string {
  return messageOf(error instanceof AggregateError ? error.errors[0] : error);
}

export class Connection {
  private readonly ending = new AbortController();
  private readonly queries = new Mutex();
  private warning?: string;
  /** Aborted once the connection is broken or closed. */
  readonly ended: AbortSignal = this.ending.signal;

  private constructor(
    private readonly client: pg.Client,
    private readonly timeout: number,
  ) {
    // Each lease listens.
    setMaxListeners(0, this.ended);
    client.on('error', (error) => this.destroy(reasonOf(error)));
    client.on('end', () => this.destroy('the connection ended'));
    // A cancelled wait for the synchronous standby is reported as success, with this warning.
    client.on('notice', ({ code, message }) => {
      if (code === '01000') this.warning = message;
    });
  }

  static async open(
    driver: Driver,
    host: PostgresHost,
    address: PostgresAddress,
  ): Promise<Connection> {
    const client = new driver.Client({
      connectionString: host.url,
      connectionTimeoutMillis: address.connectMilliseconds,
      fallback_application_name: 'composite-node-store',
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
    });
    const connection = new Connection(client, address.queryMilliseconds);
    try {
      await client.connect();
    } catch (error) {
      connection.destroy(reasonOf(error));
      throw error;
    }
    return connection;
  }

  /** The connection is given up if no answer comes in time. @throws StatementFailure */
  query<Row>(statement: Statement, values?: unknown[], timeout = this.timeout): Promise<Row[]> {
    return this.queries.run(() => this.send<Row>(statement, values, timeout));
  }

  onNotification(listener: (payload: string | undefined) => void): void {
    this.client.on('notification', ({ payload }) => listener(payload));
  }

  /** Waits briefly for the server to hang up, by when it has freed this session's locks. */
  async close(): Promise<void> {
    if (this.ended.aborted) return;
    this.ending.abort('the connection was closed');
    const timer = setTimeout(() => this.client.connection.stream.destroy(), GOODBYE_MILLISECONDS);
    await this.client.end().catch(processDiagnostics.ignore('end a connection'));
    clearTimeout(timer);
  }

  destroy(reason: string): void {
    this.ending.abort(reason);
    this.client.connection.stream.destroy();
  }

  private async send<Row>(
    { name, text }: Statement,
    values: unknown[] | undefined,
    timeout: number,
  ): Promise<Row[]> {
    if (this.ended.aborted) throw new StatementFailure(String(this.ended.reason), true);
    const timer = setTimeout(() => this.destroy(`no answer in ${timeout / 1000} s`), timeout);
    this.warning = undefined;
    let rows: Row[];
    try {
      rows = (await this.client.query({ name, text, values })).rows as Row[];
    } catch (error) {
      const { code } = error as { code?: string };
      const rolledBack = ROLLED_BACK.test(code ?? '');
      const reason = this.ended.aborted ? String(this.ended.reason) : reasonOf(error);
      // 25006: the server has become read-only, so the primary may now be another.
      if (!rolledBack || code === '25006') this.destroy(reason);
      throw new StatementFailure(reason, rolledBack, code);
    } finally {
      clearTimeout(timer);
    }
    if (this.warning !== undefined) throw new StatementFailure(this.warning, false);
    return rows;
  }
}
