/** Where an instance reports what no caller is there to hear. `console` is one, and so is winston's. */
export interface Logger {
  /** Something needs attention: an observer failed, or a member fell behind its cluster. */
  warn(message: string, details: LogDetails): void;
  /** Something in the background went well, such as a scheduled backup. */
  info?(message: string, details: LogDetails): void;
  /** Something failed that the store could do without, such as removing a temporary file. */
  debug?(message: string, details: LogDetails): void;
}

export interface LogDetails {
  /** Stable, unlike the message. `docs/errors.md` explains each. */
  readonly code?: string;
  readonly error?: unknown;
}
