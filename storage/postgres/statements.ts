/**
 * The SQL of each operation. Each is one statement, and so one transaction and one round trip: a
 * member that stalls holds no row lock. Whatever depends on the epoch locks the head's row first.
 */
import type { Statement } from './connection.js';
import { lockKey } from './schema.js';

/** Bounds what one `read` holds in memory, beyond its first entry. */
const READ_BYTES = 8 * 1024 * 1024;

export type Statements = Record<keyof ReturnType<typeof texts>, Statement>;

export function statementsFor(schema: string): Statements {
  const named = Object.entries(texts(schema)).map(([name, text]) => [name, { name, text }]);
  return Object.fromEntries(named) as Statements;
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- its keys are the type
function texts(schema: string) {
  const [head, base, journal, records, values] = 'head base journal records values'
    .split(' ')
    .map((table) => `"${schema}".cns_${table}`);
  const turn = lockKey(schema, 'turn');
  // Subqueries and limits, not joins: the planner guesses hundreds of rows for a new table.
  const state = `history, head, chain, epoch, (SELECT first FROM ${base}) AS first`;
  const storeRecords = (keys: string, bytes: string): string => `
    INSERT INTO ${records} AS r (key, epoch, bytes)
    SELECT key, (SELECT epoch FROM allowed), bytes
    FROM unnest(${keys}::bytea[], ${bytes}::bytea[]) AS given (key, bytes)
    WHERE EXISTS (SELECT FROM allowed)
    ON CONFLICT (key) DO UPDATE SET epoch = excluded.epoch WHERE r.epoch <> excluded.epoch`;
  const storeEntry = `INSERT INTO ${journal} SELECT $1, $2::uuid, $3::bytea FROM allowed`;
  // The turn's holder must not try the shared lock, which fails while others queue for the turn.
  const append = (more: string): string => `
    WITH allowed AS (
      UPDATE ${head} SET head = $1::bigint, chain = $4
      WHERE head = $1::bigint - 1 AND epoch = $5 AND chain = $6
        AND ($7 OR pg_try_advisory_xact_lock_shared(${turn}))
      RETURNING epoch
    ), entry AS (${storeEntry}) ${more}
    SELECT pg_notify('${schema}', $1::text) FROM allowed`;

  return {
    create: `
      WITH allowed AS (
        INSERT INTO ${head} (history, head, chain, epoch) VALUES ($5, $1::bigint, $4, 0)
        ON CONFLICT DO NOTHING RETURNING epoch
      ), entry AS (${storeEntry}), stored AS (${storeRecords('$6', '$7')})
      INSERT INTO ${base} (first, kept, snapshots)
      SELECT $8::bigint, $9::bigint[], $10::bytea FROM allowed`,
    read: `
      SELECT s.*, e.sequence, e.id, e.bytes FROM (SELECT ${state} FROM ${head} LIMIT 1) s
      LEFT JOIN (
        SELECT *, sum(length(bytes)) OVER (ORDER BY sequence) - length(bytes) AS before
        FROM (SELECT * FROM ${journal} WHERE sequence >= $1 ORDER BY sequence LIMIT $2) page
      ) e ON e.before < ${READ_BYTES} ORDER BY e.sequence`,
    append: append(''),
    appendWithRecords: append(`, stored AS (${storeRecords('$8', '$9')})`),
    fence: `UPDATE ${head} SET epoch = epoch + 1`,
    takeTurn: `SELECT pg_advisory_lock(${turn}), set_config('idle_session_timeout', $1, false)`,
    leaveTurn: `SELECT pg_advisory_unlock_all(), set_config('idle_session_timeout', '0', false)`,

    getRecords: `
      SELECT (SELECT bytes FROM ${records} r WHERE r.key = given.key) AS bytes
      FROM unnest($1::bytea[]) WITH ORDINALITY AS given (key, n) ORDER BY n`,
    missingRecords: `
      SELECT key FROM unnest($1::bytea[]) WITH ORDINALITY AS given (key, n)
      WHERE coalesce((SELECT epoch FROM ${records} r WHERE r.key = given.key), -1)
        < coalesce((SELECT sweep FROM ${head}), 0)
      ORDER BY n`,
    putRecords: `
      WITH allowed AS (SELECT epoch FROM ${head} WHERE epoch = $1 FOR UPDATE),
        stored AS (${storeRecords('$2', '$3')})
      SELECT FROM allowed`,

    readBase: `
      SELECT s.*, e.*, CASE WHEN row_number() OVER (ORDER BY e.sequence) = 1
        THEN (SELECT snapshots FROM ${base}) END AS snapshots
      FROM (SELECT ${state} FROM ${head} LIMIT 1) s
      JOIN ${journal} e ON e.sequence = ANY ((SELECT kept || first FROM ${base})::bigint[])
      ORDER BY e.sequence`,
    setBase: `
      WITH allowed AS (SELECT head FROM ${head} WHERE epoch = $1 FOR UPDATE), moved AS (
        UPDATE ${base} b SET first = $2, kept = $3::bigint[], snapshots = $4
        WHERE $2::bigint BETWEEN b.first AND (SELECT head FROM allowed) AND NOT EXISTS (
          SELECT FROM unnest($3::bigint[]) k WHERE k >= $2 OR (k < b.first AND k <> ALL (b.kept)))
        RETURNING 1
      ), pruned AS (
        DELETE FROM ${journal}
        WHERE sequence < $2 AND sequence <> ALL ($3::bigint[]) AND EXISTS (SELECT FROM moved)
      ) SELECT FROM moved`,
    beginSweep: `UPDATE ${head} SET epoch = epoch + 1, sweep = epoch + 1 RETURNING ${state}`,
    listRecords: `
      SELECT key, length(bytes) AS size FROM ${records} WHERE key > $1 ORDER BY key LIMIT $2`,
    deleteRecords: `
      WITH allowed AS (SELECT FROM ${head} WHERE sweep = $2 FOR UPDATE)
      DELETE FROM ${records}
      WHERE key = ANY ($1::bytea[]) AND epoch < $2 AND EXISTS (SELECT FROM allowed) RETURNING key`,
    endSweep: `UPDATE ${head} SET sweep = NULL WHERE sweep = $1`,

    // Bytes, since text cannot hold NUL. Keyed by digest, since an index entry is at most 2.7 KB.
    listValues: `
      SELECT key, value FROM ${values} WHERE substr(key, 1, length($1::bytea)) = $1 ORDER BY key`,
    lacksValue: `SELECT WHERE NOT EXISTS (SELECT FROM ${values} WHERE digest = sha256($1))`,
    addValue: `
      INSERT INTO ${values} VALUES (sha256($1), $1, $2) ON CONFLICT DO NOTHING RETURNING 1`,
    removeValue: `DELETE FROM ${values} WHERE digest = sha256($1) AND value = $2 RETURNING 1`,
    replaceValue: `
      UPDATE ${values} SET value = $3 WHERE digest = sha256($1) AND value = $2 RETURNING 1`,
  };
}
