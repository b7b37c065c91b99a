/** A cluster's shared storage on PostgreSQL. A member has up to three connections. */
import { StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import type {
  Append,
  SharedBase,
  SharedEntry,
  SharedLease,
  SharedRecord,
  SharedState,
  SharedStorage,
} from '../../core/contracts/shared-storage.js';
import { parseAddress, type PostgresAddress } from './address.js';
import { StatementFailure, type Connection, type Statement } from './connection.js';
import { Leases } from './leases.js';
import { Listener } from './listener.js';
import { unavailable } from './primary.js';
import { columnsOf, entriesOf, stateOf, type EntryRow, type StateRow } from './rows.js';
import { createTables, isMissingTable, raiseVersion } from './schema.js';
import { connect } from './server.js';
import { Session } from './session.js';
import { statementsFor, type Statements } from './statements.js';
import type { StoreOptions } from '../../core/contracts/node-store.js';

/** The server takes the turn from a holder that has been silent for this long. */
const TURN_SILENCE = '3s';

export class PostgresStorage implements SharedStorage {
  readonly location: string;
  private readonly address: PostgresAddress;
  private readonly sql: Statements;
  /** Apart from the rest, since waiting for the turn blocks a connection. */
  private readonly commits: Session;
  private readonly general: Session;
  private readonly leases: Leases;
  private readonly listener: Listener;
  /** The connection that holds the turn. */
  private turn?: Connection;

  /** Connects only when it is used. A reader gives no warnings. @throws INVALID_CONFIG */
  constructor(url: string, { readOnly, logger }: Pick<StoreOptions, 'readOnly' | 'logger'> = {}) {
    const address = (this.address = parseAddress(url));
    this.location = address.location;
    this.sql = statementsFor(address.schema);
    this.commits = new Session(() => connect(address, false));
    this.general = new Session(() => connect(address, !readOnly, logger));
    this.listener = new Listener(address.schema, this.commits);
    this.leases = new Leases(address.schema, () => connect(address, false));
  }

  async create(history: string, entry: Append, base: SharedBase): Promise<void> {
    const { sequence, id, bytes, chain, records } = entry;
    await this.repeatable({ text: createTables(this.address.schema) });
    await this.repeatable(this.sql.create, [
      ...[sequence, id, bytes, chain, history, ...columnsOf(records)],
      ...[base.first, base.kept, Buffer.from(base.snapshots)],
    ]);
  }

  async read(from: number, limit: number): ReturnType<SharedStorage['read']> {
    const rows = await this.repeatable<EntryRow>(this.sql.read, [from, limit], []);
    return rows.length === 0 ? undefined : { state: stateOf(rows[0]), entries: entriesOf(rows) };
  }

  async append({ sequence, id, bytes, chain, epoch, previous, records }: Append): Promise<boolean> {
    const connection = await this.commits.get().catch(this.fail);
    const values = [sequence, id, bytes, chain, epoch, previous, this.turn === connection];
    try {
      const rows = await (records.length === 0
        ? connection.query(this.sql.append, values)
        : connection.query(this.sql.appendWithRecords, [...values, ...columnsOf(records)]));
      return rows.length > 0;
    } catch (error) {
      if (!(error instanceof StatementFailure) || error.notApplied) return this.fail(error);
      throw new StoreError(
        'COMMIT_UNKNOWN',
        `${this.location} did not confirm commit ${id}: ${error.message}. Look it up by that id.`,
      );
    }
  }

  async fence(): Promise<void> {
    await this.repeatable(this.sql.fence);
  }

  async raiseFormat(format: number): Promise<void> {
    await this.repeatable({ text: raiseVersion(this.address.schema, format) });
  }

  async inTurn<T>(work: () => Promise<T>): Promise<T> {
    const connection = await this.commits.get().catch(this.fail);
    // The turn serves fairness only, so the work goes ahead without it.
    await connection
      .query(this.sql.takeTurn, [TURN_SILENCE])
      .then(() => (this.turn = connection), processDiagnostics.ignore('take the turn to commit'));
    try {
      return await work();
    } finally {
      this.turn = undefined;
      // Not awaited: the connection's next statement queues behind it.
      connection.query(this.sql.leaveTurn).catch(() => connection.destroy('the turn was lost'));
    }
  }

  watch(wake: (sequence?: number) => void): void {
    this.listener.watch(wake);
  }

  async getRecords(keys: readonly Buffer[]): Promise<(Buffer | undefined)[]> {
    const rows = await this.repeatable<{ bytes: Buffer | null }>(this.sql.getRecords, [keys]);
    return rows.map(({ bytes }) => bytes ?? undefined);
  }

  async missingRecords(keys: readonly Buffer[]): Promise<Buffer[]> {
    const rows = await this.repeatable<{ key: Buffer }>(this.sql.missingRecords, [keys]);
    return rows.map(({ key }) => key);
  }

  async putRecords(records: readonly SharedRecord[], epoch: number): Promise<boolean> {
    return (await this.once(this.sql.putRecords, [epoch, ...columnsOf(records)])).length > 0;
  }

  async readBase(): Promise<{ state: SharedState; base: SharedBase; entries: SharedEntry[] }> {
    const rows = await this.repeatable<EntryRow & { snapshots: Buffer }>(this.sql.readBase);
    if (rows.length === 0) {
      const message = `${this.location} has lost the start of its journal. Restore the database.`;
      throw new StoreError('CORRUPT', message);
    }
    const [state, entries] = [stateOf(rows[0]), entriesOf(rows)];
    const { first } = state;
    const kept = entries.map(({ sequence }) => sequence).filter((sequence) => sequence < first);
    return { state, base: { first, kept, snapshots: rows[0].snapshots.toString() }, entries };
  }

  async setBase({ first, kept, snapshots }: SharedBase, epoch: number): Promise<boolean> {
    const values = [epoch, first, kept, Buffer.from(snapshots)];
    return (await this.once(this.sql.setBase, values)).length > 0;
  }

  async beginSweep(): Promise<SharedState> {
    return stateOf((await this.repeatable<StateRow>(this.sql.beginSweep))[0]);
  }

  listRecords(after: Buffer | undefined, limit: number): Promise<{ key: Buffer; size: number }[]> {
    return this.repeatable(this.sql.listRecords, [after ?? Buffer.alloc(0), limit]);
  }

  async deleteRecords(keys: readonly Buffer[], sweep: number): Promise<Buffer[]> {
    const rows = await this.once<{ key: Buffer }>(this.sql.deleteRecords, [keys, sweep]);
    return rows.map(({ key }) => key);
  }

  async endSweep(sweep: number): Promise<void> {
    await this.repeatable(this.sql.endSweep, [sweep]);
  }

  async listValues(prefix: string): Promise<Map<string, string>> {
    type Row = { key: Buffer; value: Buffer };
    const rows = await this.repeatable<Row>(this.sql.listValues, [Buffer.from(prefix)], []);
    return new Map(rows.map(({ key, value }) => [key.toString(), value.toString()]));
  }

  async swapValue(key: string, expected?: string, value?: string): Promise<boolean> {
    const { lacksValue, addValue, removeValue, replaceValue } = this.sql;
    const [remove, put] =
      expected === undefined ? [lacksValue, addValue] : [removeValue, replaceValue];
    const values = [key, expected, value].flatMap((x) => (x === undefined ? [] : [Buffer.from(x)]));
    return (await this.once(value === undefined ? remove : put, values)).length > 0;
  }

  lease(name: string): Promise<SharedLease | undefined> {
    return this.leases.take(name).catch(this.fail);
  }

  async close(): Promise<void> {
    this.listener.stop();
    await Promise.all([this.commits.close(), this.general.close(), this.leases.close()]);
  }

  private once<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    return this.general
      .get()
      .then((connection) => connection.query<Row>(statement, values))
      .catch(this.fail);
  }

  /** For a statement that may run twice: a broken connection is replaced once. */
  private async repeatable<Row>(
    statement: Statement,
    values?: unknown[],
    withoutTables?: Row[],
  ): Promise<Row[]> {
    const connection = await this.general.get().catch(this.fail);
    try {
      return await connection.query<Row>(statement, values);
    } catch (error) {
      if (withoutTables && isMissingTable(error)) return withoutTables;
      return connection.ended.aborted ? this.once(statement, values) : this.fail(error);
    }
  }

  private readonly fail = (error: unknown): never => {
    throw error instanceof StatementFailure ? unavailable(this.address, error.message) : error;
  };
}
