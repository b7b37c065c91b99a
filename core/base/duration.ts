import { quote, StoreError } from './errors.js';

const MILLISECONDS: Record<string, number> = { s: 1e3, m: 60e3, h: 3600e3, d: 86400e3 };

/** Milliseconds, or text such as `90s`, `30m`, `24h`, `7d` or `0`. */
export type Duration = number | string;

/** In milliseconds. Absent for text that is no duration. */
export function parseDuration(text: string): number | undefined {
  if (text === '0') return 0;
  const match = /^(0|[1-9]\d{0,6})([smhd])$/.exec(text);
  return match ? Number(match[1]) * MILLISECONDS[match[2]] : undefined;
}

/** @throws INVALID_ARGUMENT, naming `option`, for anything but a duration of zero or more. */
export function toMilliseconds(value: Duration, option: string): number {
  const ms = typeof value === 'string' ? parseDuration(value) : value;
  if (typeof ms === 'number' && Number.isFinite(ms) && ms >= 0) return ms;
  throw new StoreError(
    'INVALID_ARGUMENT',
    `The option ${option} cannot be ${quote(String(value))}. ` +
      'Give milliseconds, or text such as "90s", "30m", "24h" or "7d".',
  );
}
