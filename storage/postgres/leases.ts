/**
 * Leases are session locks on a connection of their own. A heartbeat finds that it is dead well
 * before the server gives them to another member.
 */
import type { SharedLease } from '../../core/contracts/shared-storage.js';
import type { Connection } from './connection.js';
import { lockKey } from './schema.js';
import { Session } from './session.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const BEAT_MILLISECONDS = 1000;
const ANSWER_MILLISECONDS = 5000;
/** The server drops a member that has been silent for this long. */
const SILENCE = '20s';

export class Leases {
  private readonly session = new Session(() => this.open());
  /** The server would grant a session its own lock again. */
  private readonly held = new Set<string>();
  private timer?: NodeJS.Timeout;
  private closed = false;

  constructor(
    private readonly schema: string,
    private readonly connect: () => Promise<Connection>,
  ) {}

  async take(name: string): Promise<SharedLease | undefined> {
    this.scheduleBeat();
    const connection = await this.session.get();
    if (this.held.has(name)) return undefined;
    this.held.add(name);
    const call = (what: string): Promise<unknown[]> =>
      connection.query(
        { text: `SELECT WHERE ${what}($1::bigint)` },
        [lockKey(this.schema, `lease/${name}`)],
        ANSWER_MILLISECONDS,
      );
    let granted = false;
    try {
      granted = (await call('pg_try_advisory_lock')).length > 0 && !connection.ended.aborted;
    } finally {
      if (!granted) this.held.delete(name);
    }
    if (!granted) return undefined;

    const lost = new AbortController();
    const end = (): void => {
      connection.ended.removeEventListener('abort', end);
      this.held.delete(name);
      lost.abort();
    };
    connection.ended.addEventListener('abort', end);
    const release = async (): Promise<void> => {
      if (lost.signal.aborted) return;
      end();
      await call('pg_advisory_unlock').catch(() => connection.destroy('a lease was not released'));
    };
    return { lost: lost.signal, release };
  }

  close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    return this.session.close();
  }

  private async open(): Promise<Connection> {
    const connection = await this.connect();
    const text = `SET idle_session_timeout = '${SILENCE}'`;
    await connection.query({ text }, undefined, ANSWER_MILLISECONDS).catch(async (error) => {
      await connection.close();
      throw error;
    });
    return connection;
  }

  private scheduleBeat(): void {
    if (!this.closed) this.timer ??= setTimeout(() => void this.beat(), BEAT_MILLISECONDS).unref();
  }

  private async beat(): Promise<void> {
    try {
      const connection = await this.session.get();
      await connection.query({ text: 'SELECT' }, undefined, ANSWER_MILLISECONDS);
    } catch (error) {
      // The leases are lost by now. The next beat connects again.
      processDiagnostics.ignore('keep the leases')(error);
    }
    this.timer = undefined;
    this.scheduleBeat();
  }
}
