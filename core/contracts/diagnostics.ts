/** The one way out for warnings, and for errors that are not passed on. Each instance has its own. */
import { debuglog } from 'node:util';
import { messageOf } from '../base/errors.js';
import type { LogDetails, Logger } from './logger.js';

const trace = debuglog('cns');

/** Process warnings, and with `NODE_DEBUG=cns` the rest on stderr. */
const PROCESS_LOGGER: Required<Logger> = {
  warn(message, { code, error }) {
    process.emitWarning(message, {
      code,
      detail: error instanceof Error ? error.stack : undefined,
    });
  },
  info: (message) => trace('%s', message),
  debug: (message, { error }) => trace('%s %O', message, error),
};

export class Diagnostics {
  constructor(private readonly logger: Logger = PROCESS_LOGGER) {}

  warn(message: string, details: LogDetails = {}): void {
    this.log('warn', message, details);
  }

  info(message: string, details: LogDetails = {}): void {
    this.log('info', message, details);
  }

  /** For `.catch(diagnostics.ignore('remove a scratch folder'))`: leaves a trace, and goes on. */
  ignore(action: string): (error: unknown) => undefined {
    return (error) => void this.log('debug', `Could not ${action}: ${messageOf(error)}`, { error });
  }

  /** `ignore` for synchronous work. Undefined if it throws. */
  attempt<T>(action: string, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      return this.ignore(action)(error);
    }
  }

  /** A logger that throws must not break the commit or the clean-up that it is told about. */
  private log(level: keyof Logger, message: string, details: LogDetails): void {
    try {
      this.logger[level]?.(message, details);
    } catch {
      PROCESS_LOGGER[level](message, details);
    }
  }
}

/** For work that belongs to no instance, and for an instance that was given no logger. */
export const processDiagnostics = new Diagnostics();

/** For a store that may be a user's own, which has none. */
export function diagnosticsOf(store: object): Diagnostics {
  const { diagnostics } = store as { diagnostics?: unknown };
  return diagnostics instanceof Diagnostics ? diagnostics : processDiagnostics;
}
