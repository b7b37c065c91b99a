/** Finds the server's settings under which an acknowledged commit could be lost. */
import type { PostgresAddress } from './address.js';
import type { Connection } from './connection.js';

interface Settings {
  readonly fsync: string;
  readonly pages: string;
  readonly commit: string;
  readonly synchronous: string;
  readonly standbys: boolean;
}

/** Without `pg_monitor` a sender's state is hidden, so every physical one counts as a standby. */
const SETTINGS = `
  SELECT current_setting('fsync') AS fsync, current_setting('full_page_writes') AS pages,
    current_setting('synchronous_commit') AS commit,
    current_setting('synchronous_standby_names') AS synchronous,
    EXISTS (SELECT FROM pg_stat_replication JOIN pg_stat_activity a USING (pid)
      WHERE a.datid IS NULL AND a.application_name <> 'pg_basebackup') AS standbys`;

/** Each is a sentence with its remedy. */
export async function durabilityRisks(
  connection: Connection,
  { hosts }: PostgresAddress,
): Promise<string[]> {
  const [now] = await connection.query<Settings>({ text: SETTINGS });
  const mayFailOver = now.standbys || hosts.length > 1 || now.synchronous !== '';
  const risks = [
    now.fsync === 'off' && 'fsync is off, so a power cut can destroy the database. Turn it on.',
    now.pages === 'off' &&
      'full_page_writes is off, so a power cut can damage the database. Turn it on.',
    now.commit === 'off' &&
      'synchronous_commit is off, so a crash loses the newest commits. Turn it on.',
    mayFailOver &&
      ['local', 'remote_write'].includes(now.commit) &&
      `synchronous_commit is ${now.commit}, so commits do not wait for a standby's disk. Set it to on.`,
    mayFailOver &&
      now.synchronous === '' &&
      'No standby is synchronous, so a failover loses the newest commits. Set synchronous_standby_names.',
  ];
  return risks.filter((risk) => risk !== false);
}
