/** Reads a `postgres://` URL. No message repeats any of it, since any part may be a password. */
import { StoreError } from '../../core/base/errors.js';

export interface PostgresHost {
  /** Host and port, for messages. */
  readonly name: string;
  /** For the driver. It may hold a password. */
  readonly url: string;
}

export interface PostgresAddress {
  /** For messages: no user, password or parameter but the schema. */
  readonly location: string;
  readonly hosts: readonly PostgresHost[];
  /** Safe to put between quotes in SQL. */
  readonly schema: string;
  readonly connectMilliseconds: number;
  readonly queryMilliseconds: number;
}

const PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#]*)@)?([^/?#@]*)(\/[^?#@]*)?(?:\?([^#@]*))?$/i;
const HOST = /^(?:\[[0-9a-f:.]+\]|[\w.%-]+)(?::(\d{1,5}))?$/i;
const DEFAULT_SCHEMA = 'cns';
const OWN_PARAMETERS = ['schema', 'connect_timeout', 'query_timeout', 'target_session_attrs'];
const DRIVER_PARAMETERS = [
  ...['host', 'port', 'user', 'password', 'application_name', 'options'],
  ...['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'uselibpqcompat'],
];

function invalid(remedy: string): StoreError {
  return new StoreError(
    'INVALID_CONFIG',
    `The PostgreSQL URL of the store is not valid. ${remedy}`,
  );
}

function malformed(): StoreError {
  return invalid(
    'Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with commas between several hosts, and ' +
      'percent-encode any of @ / ? # % in a password.',
  );
}

function milliseconds(parameters: URLSearchParams, name: string, byDefault: number): number {
  const seconds = Number(parameters.get(name) ?? byDefault);
  if (seconds >= 0.1 && seconds <= 3600) return Math.round(seconds * 1000);
  throw invalid(`Give ${name} in seconds, from 0.1 to 3600.`);
}

function isHost(text: string): boolean {
  const match = HOST.exec(text);
  const port = Number(match?.[1] ?? 5432);
  return match !== null && port > 0 && port < 65536;
}

/** @throws INVALID_CONFIG */
export function parseAddress(url: string): PostgresAddress {
  const parts = PARTS.exec(url.trim());
  if (parts === null || /%(?![0-9a-f]{2})/i.test(url)) throw malformed();
  const [, login, authority, path = '/', query = ''] = parts;
  const parameters = new URLSearchParams(query);
  const known = [...OWN_PARAMETERS, ...DRIVER_PARAMETERS];
  if ([...parameters.keys()].some((name) => !known.includes(name))) {
    throw invalid(`Use only these parameters: ${known.join(', ')}.`);
  }
  if (!['primary', 'read-write'].includes(parameters.get('target_session_attrs') ?? 'primary')) {
    throw invalid('Leave out target_session_attrs: only the primary is ever used.');
  }
  const schema = parameters.get('schema') ?? DEFAULT_SCHEMA;
  if (!/^(?!pg_)[a-z_][a-z0-9_]{0,62}$/.test(schema)) {
    throw invalid('Name the schema with up to 63 of a-z, 0-9 and _, not starting with pg_ or 0-9.');
  }
  const names = authority.split(',');
  if (authority !== '' && !names.every(isHost)) throw malformed();

  const passed = new URLSearchParams([...parameters].filter(([n]) => !OWN_PARAMETERS.includes(n)));
  const prefix = `postgres://${login === undefined ? '' : `${login}@`}`;
  const suffix = `${path}${passed.size > 0 ? `?${passed}` : ''}`;
  return {
    location: `postgres://${authority}${path}${schema === DEFAULT_SCHEMA ? '' : `?schema=${schema}`}`,
    hosts: names.map((name) => ({ name: name || 'the server', url: `${prefix}${name}${suffix}` })),
    schema,
    connectMilliseconds: milliseconds(parameters, 'connect_timeout', 5),
    queryMilliseconds: milliseconds(parameters, 'query_timeout', 30),
  };
}
