/**
 * Hears of commits. It listens on the connection that appends, so that a member's own commit wakes
 * no second server process.
 */
import type { Connection } from './connection.js';
import type { Session } from './session.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const RECONNECT_MILLISECONDS = 1000;

export class Listener {
  private readonly watchers: ((sequence?: number) => void)[] = [];
  private listening?: Connection;
  private timer?: NodeJS.Timeout;
  private stopped = false;

  constructor(
    private readonly channel: string,
    private readonly session: Session,
  ) {}

  watch(wake: (sequence?: number) => void): void {
    if (this.watchers.push(wake) === 1) void this.keepListening();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private async keepListening(): Promise<void> {
    try {
      const connection = await this.session.get();
      if (connection !== this.listening) await this.listen(connection);
    } catch (error) {
      // Until the next attempt, the member polls.
      processDiagnostics.ignore('listen for commits')(error);
    }
    if (this.stopped) return;
    this.timer = setTimeout(() => void this.keepListening(), RECONNECT_MILLISECONDS).unref();
  }

  private async listen(connection: Connection): Promise<void> {
    await connection.query({ text: `LISTEN "${this.channel}"` });
    this.listening = connection;
    connection.onNotification((payload) => {
      this.wake(/^\d{1,15}$/.test(payload ?? '') ? Number(payload) : undefined);
    });
    this.wake();
  }

  private wake(sequence?: number): void {
    if (!this.stopped) for (const watcher of this.watchers) watcher(sequence);
  }
}
