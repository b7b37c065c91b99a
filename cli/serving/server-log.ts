/** What `cns serve` writes to stderr: lines for people, or with `--log json` a JSON object a line. */
import { clock } from '../../core/base/clock.js';
import { messageOf } from '../../core/base/errors.js';
import type { LogDetails, Logger } from '../../core/contracts/logger.js';
import type { RequestEntry } from '../../server/http/request-log.js';
import type { Context } from '../context.js';

export class ServerLog implements Logger {
  /** Undefined unless requests are logged. */
  readonly onRequest: ((entry: RequestEntry) => void) | undefined;
  /** Until the instance is open. */
  private said: Set<string> | undefined = new Set();

  constructor(
    private readonly context: Context,
    private readonly isJson: boolean,
  ) {
    if (isJson) this.onRequest = (entry) => this.line('info', 'request', entry);
  }

  warn(message: string, details: LogDetails = {}): void {
    this.said?.add(message);
    if (!this.isJson) return this.context.logger.warn(message, details);
    const { code, error } = details;
    const cause = error === undefined ? undefined : (error as Error)?.stack || messageOf(error);
    this.line('warn', 'warning', { code, message, error: cause });
  }

  info(message: string, { code }: LogDetails = {}): void {
    if (this.isJson) this.line('info', 'notice', { code, message });
    else this.context.output.note(message);
  }

  debug(message: string, details: LogDetails): void {
    this.context.logger.debug?.(message, details);
  }

  /** Gives the warnings of the opening that have not been logged already. */
  opened(warnings: readonly string[]): void {
    for (const warning of warnings) if (!this.said?.has(warning)) this.warn(warning);
    this.said = undefined;
  }

  /** Node.js would print the process's warnings as text among the lines. The result undoes this. */
  takeProcessWarnings(): () => void {
    if (!this.isJson) return () => undefined;
    const printers = process.listeners('warning').filter(({ name }) => name === 'onWarning');
    const take = ({ message, code }: Error & LogDetails): void => this.warn(message, { code });
    for (const printer of printers) process.off('warning', printer);
    process.on('warning', take);
    return () => {
      process.off('warning', take);
      for (const printer of printers) process.on('warning', printer);
    };
  }

  /** `note` writes what could drive a terminal as escapes, which are JSON's own. */
  private line(level: string, event: string, fields: object): void {
    const time = new Date(clock.now()).toISOString();
    this.context.output.note(JSON.stringify({ time, level, event, ...fields }));
  }
}
