/** The tables, and their version. `docs/cluster.md` describes them. */
import { createHash } from 'node:crypto';
import { StoreError } from '../../core/base/errors.js';
import type { PostgresAddress } from './address.js';
import { StatementFailure, type Connection } from './connection.js';

/** The newest that this release knows. Tables start at 1, and follow the storage format. */
const VERSION = 2;
/** Where a session says which version it knows. */
const KNOWN = 'cns.known_version';

/** The key of an advisory lock. Those are shared by all schemas of a database. */
export function lockKey(schema: string, name: string): string {
  return createHash('sha256').update(`cns/${schema}/${name}`).digest().readBigInt64BE().toString();
}

export function isMissingTable(error: unknown): boolean {
  return error instanceof StatementFailure && ['42P01', '3F000'].includes(error.sqlState ?? '');
}

/** One transaction under a lock, since `IF NOT EXISTS` alone fails when members race. */
export function createTables(schema: string): string {
  const s = `"${schema}"`;
  const single = 'single boolean PRIMARY KEY DEFAULT true CHECK (single)';
  return `DO $$ BEGIN
    PERFORM pg_advisory_xact_lock(${lockKey(schema, 'schema')});
    IF EXISTS (SELECT FROM pg_tables WHERE schemaname = '${schema}' AND tablename = 'cns_version')
      THEN RETURN;
    END IF;
    IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '${schema}')
      THEN CREATE SCHEMA ${s};
    END IF;
    CREATE TABLE ${s}.cns_version (${single}, version integer NOT NULL);
    INSERT INTO ${s}.cns_version (version) VALUES (1);
    CREATE TABLE ${s}.cns_head (${single}, history text NOT NULL, head bigint NOT NULL,
      chain text NOT NULL, epoch bigint NOT NULL, sweep bigint);
    CREATE TABLE ${s}.cns_base (${single}, first bigint NOT NULL, kept bigint[] NOT NULL,
      snapshots bytea NOT NULL);
    CREATE TABLE ${s}.cns_journal (sequence bigint PRIMARY KEY, id uuid NOT NULL,
      bytes bytea NOT NULL);
    CREATE TABLE ${s}.cns_records (key bytea PRIMARY KEY, epoch bigint NOT NULL,
      bytes bytea NOT NULL);
    CREATE TABLE ${s}.cns_values (digest bytea PRIMARY KEY, key bytea NOT NULL,
      value bytea NOT NULL);
  END $$`;
}

/**
 * The version is read only on connecting, so a constraint stops the commits of an earlier release
 * that is connected already. As it is `NOT VALID`, restoring a dump adds it after the rows.
 */
export function raiseVersion(schema: string, version: number): string {
  const s = `"${schema}"`;
  return `DO $$ BEGIN
    SET LOCAL lock_timeout = '5s';
    UPDATE ${s}.cns_version SET version = ${version} WHERE version < ${version};
    IF FOUND THEN
      ALTER TABLE ${s}.cns_journal ADD CONSTRAINT upgrade_composite_node_store_for_version_${version}
        CHECK (coalesce(nullif(current_setting('${KNOWN}', true), ''), '1')::integer >= ${version})
        NOT VALID;
    END IF;
  END $$`;
}

/** Passes if there are no tables yet. @throws UNSUPPORTED_FORMAT */
export async function checkVersion(
  connection: Connection,
  { schema, location }: PostgresAddress,
): Promise<void> {
  // Asking first keeps an error out of the server's log at each first start.
  const table = `"${schema}".cns_version`;
  const text = `SELECT to_regclass($1) IS NOT NULL AS found, set_config('${KNOWN}', '${VERSION}', false)`;
  const [{ found }] = await connection.query<{ found: boolean }>({ text }, [table]);
  if (!found) return;
  const [row] = await connection.query<{ version: number }>({ text: `TABLE ${table}` });
  if (row?.version >= 1 && row.version <= VERSION) return;
  throw new StoreError(
    'UNSUPPORTED_FORMAT',
    `The tables of ${location} have version ${row?.version}, and this release knows up to version ` +
      `${VERSION}. Upgrade composite-node-store.`,
  );
}
