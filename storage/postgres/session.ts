/** A connection that is made when needed, and again after it breaks. */
import { StoreError } from '../../core/base/errors.js';
import type { Connection } from './connection.js';
import { settled } from '../../core/base/mutex.js';

export class Session {
  private connection?: Connection;
  private connecting?: Promise<Connection>;
  private closed = false;

  constructor(private readonly connect: () => Promise<Connection>) {}

  /** Callers that wait together share one attempt. @throws STORE_UNAVAILABLE, STORE_CLOSED */
  async get(): Promise<Connection> {
    this.checkOpen();
    if (this.connection?.ended.aborted === false) return this.connection;
    return (this.connecting ??= this.reconnect().finally(() => (this.connecting = undefined)));
  }

  async close(): Promise<void> {
    this.closed = true;
    if (this.connecting) await settled(this.connecting);
    await this.connection?.close();
  }

  private async reconnect(): Promise<Connection> {
    this.connection = await this.connect();
    this.checkOpen();
    return this.connection;
  }

  private checkOpen(): void {
    if (this.closed) throw new StoreError('STORE_CLOSED', 'The store is closed. Open it again.');
  }
}
