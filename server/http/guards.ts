/** Keeps other sites' pages out: `Host` stops DNS rebinding, and `Origin` cross-site requests. */
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { quote, StoreError } from '../../core/base/errors.js';

const HOST = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d{1,5})?$/;

export class SiteGuard {
  private readonly names: ReadonlySet<string>;
  private lastAllowed = 'localhost';

  /** @param anyAddress for a server beyond loopback. An address cannot be rebound, as a name can. */
  constructor(
    names: readonly string[],
    private readonly anyAddress: boolean,
  ) {
    const all = ['localhost', '127.0.0.1', '::1', ...names];
    this.names = new Set(all.map((name) => name.toLowerCase()));
  }

  check({ headers: { host = '', origin } }: IncomingMessage): void {
    if (host !== this.lastAllowed) {
      const [, address, name = address ?? ''] = HOST.exec(host.toLowerCase()) ?? [];
      if (!this.names.has(name) && !(this.anyAddress && isIP(name))) {
        throw new StoreError(
          'ACCESS_DENIED',
          `This server does not answer to the host ${quote(host)}. List its name under server.hosts.`,
        );
      }
      this.lastAllowed = host;
    }
    if (origin === undefined || origin === `http://${host}` || origin === `https://${host}`) return;
    throw new StoreError(
      'ACCESS_DENIED',
      `Pages of ${quote(origin)} may not call this server. Call it from its own origin.`,
    );
  }
}
