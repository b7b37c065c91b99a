/** Makes a member's connections, each to the primary of the moment, and checks what it finds. */
import { notInstalled } from '../../core/base/errors.js';
import type { PostgresAddress } from './address.js';
import type { Connection } from './connection.js';
import { durabilityRisks } from './durability.js';
import { connectToPrimary } from './primary.js';
import { checkVersion } from './schema.js';
import { Diagnostics } from '../../core/contracts/diagnostics.js';
import type { Logger } from '../../core/contracts/logger.js';

const NO_DRIVER =
  'A postgres:// store needs the package pg. Run "npm install pg" where ' +
  'composite-node-store is installed, with -g if that is global.';

/** A logger gets each warning once, however often the process opens the store. */
const warned = new WeakMap<object, Set<string>>();

function warn({ location }: PostgresAddress, risk: string, logger?: Logger): void {
  const message = `${location} could lose acknowledged commits. ${risk}`;
  const given = warned.get(logger ?? process) ?? new Set();
  if (!given.has(message)) new Diagnostics(logger).warn(message, { code: 'CNS_DURABILITY' });
  warned.set(logger ?? process, given.add(message));
}

/** @param warns whether to look for settings that could lose commits. */
export async function connect(
  address: PostgresAddress,
  warns: boolean,
  logger?: Logger,
): Promise<Connection> {
  const { default: driver } = await import('pg').catch(notInstalled(NO_DRIVER));
  const connection = await connectToPrimary(driver, address);
  try {
    await checkVersion(connection, address);
    if (warns)
      for (const risk of await durabilityRisks(connection, address)) warn(address, risk, logger);
    return connection;
  } catch (error) {
    await connection.close();
    throw error;
  }
}
