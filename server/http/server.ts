/** Serves an instance over HTTP. The framework is loaded only by a call. */
import type { Instance } from '../../instance/instance.js';
import { StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { ServerLimits } from './limits.js';

export type { ServerLimits };

export interface ServeOptions {
  /** The default is 4502. With 0, the system chooses. */
  readonly port?: number;
  /** The default is 127.0.0.1. */
  readonly host?: string;
  /** An admin's token, beside those of the configuration. The default is `CNS_TOKEN`. */
  readonly token?: string;
  readonly limits?: Partial<ServerLimits>;
  /** @internal Served besides the standard ones. */
  readonly routes?: readonly import('./route.js').Route[];
}

export interface Server {
  /** Without a trailing slash. */
  readonly url: string;
  /** The admin's token, given or made. Undefined if the configuration's are the only ones. */
  readonly token: string | undefined;
  /** Whether `token` was made at start, so that nobody knows it yet. */
  readonly tokenIsNew: boolean;
  /** Reads the configuration's tokens again. After a failure, the old ones stay. */
  reloadTokens(): Promise<void>;
  /** Ends event streams, and waits for other requests. The instance stays open. Safe to call twice. */
  close(): Promise<void>;
}

/** @throws INVALID_CONFIG for a faulty `server:`, or IO_ERROR if the port cannot be had. */
export async function serve(instance: Instance, options: ServeOptions = {}): Promise<Server> {
  if (typeof instance?.store?.getRoot !== 'function') {
    const message = 'serve needs an instance. Pass what openInstance resolves to.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  const { routes: _, ...listed } = options ?? {};
  checkOptions('serve', typeof options === 'object' ? listed : options, {
    port: is.wholeNumberIn(0, 65535, 'a whole number from 0 to 65535'),
    host: is.kind('a name or an address', is.filledText.accepts),
    token: is.checkedLater,
    limits: is.checkedLater,
  });
  const { port = 4502, host = '127.0.0.1' } = listed;
  return (await import('./listen.js')).listen(instance, { ...options, port, host });
}
