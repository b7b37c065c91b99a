/** Finds the primary among a URL's hosts. A standby is never used, since it may be behind. */
import { StoreError } from '../../core/base/errors.js';
import type { PostgresAddress, PostgresHost } from './address.js';
import { Connection, reasonOf, type Driver } from './connection.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const OLDEST_VERSION = 14;
/** How long the other hosts may take once one has answered as a primary. */
const GRACE_MILLISECONDS = 250;

const IDENTIFY = `
  SELECT pg_is_in_recovery() AS standby,
    current_setting('server_version_num')::int / 10000 AS version,
    set_config('default_transaction_isolation', 'read committed', false),
    set_config('bytea_output', 'hex', false),
    set_config('client_min_messages', 'warning', false),
    set_config('statement_timeout', $1, false)`;
const TIMELINE = 'SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8) AS timeline';

interface Candidate {
  readonly connection: Connection;
  /** Eight hex digits. Each promotion starts a later one. */
  readonly timeline: string;
}

export function unavailable({ location }: PostgresAddress, reason: string): StoreError {
  return new StoreError(
    'STORE_UNAVAILABLE',
    `Cannot use ${location}: ${reason}. Check that PostgreSQL is running, and the store's URL ` +
      'and login, then try again.',
  );
}

async function examine(
  driver: Driver,
  host: PostgresHost,
  address: PostgresAddress,
): Promise<Candidate> {
  const connection = await Connection.open(driver, host, address);
  const ask = <Row>(text: string, values?: unknown[]): Promise<Row[]> =>
    connection.query<Row>({ text }, values, address.connectMilliseconds);
  try {
    const [{ standby, version }] = await ask<{ standby: boolean; version: number }>(IDENTIFY, [
      String(address.queryMilliseconds),
    ]);
    if (standby) throw new Error('it is a standby');
    if (version < OLDEST_VERSION) {
      throw new Error(`it is version ${version}, and ${OLDEST_VERSION} or later is needed`);
    }
    if (address.hosts.length === 1) return { connection, timeline: '' };
    const [{ timeline }] = await ask<{ timeline: string }>(TIMELINE);
    return { connection, timeline };
  } catch (error) {
    await connection.close();
    throw error;
  }
}

/**
 * Asks all hosts at once. If an old primary has come back, the one promoted last is taken.
 * @throws STORE_UNAVAILABLE with each host's reason.
 */
export async function connectToPrimary(
  driver: Driver,
  address: PostgresAddress,
): Promise<Connection> {
  const { hosts } = address;
  const attempts = hosts.map((host) => examine(driver, host, address));
  await Promise.any(attempts).catch(({ errors }: AggregateError) => {
    const reasons = hosts.map(
      ({ name }, i) => `${hosts.length > 1 ? `${name}: ` : ''}${reasonOf(errors[i])}`,
    );
    throw unavailable(address, reasons.join('; '));
  });
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>(
    (done) => (timer = setTimeout(() => done(undefined), GRACE_MILLISECONDS)),
  );
  const outcomes = attempts.map((attempt) =>
    attempt.catch(processDiagnostics.ignore('reach a host')),
  );
  const answers = await Promise.all(outcomes.map((outcome) => Promise.race([outcome, late])));
  clearTimeout(timer);
  const best = answers
    .filter((answer) => answer !== undefined)
    .reduce((a, b) => (b.timeline > a.timeline ? b : a));
  for (const outcome of outcomes) {
    void outcome.then((other) => (other === best ? undefined : other?.connection.close()));
  }
  return best.connection;
}
