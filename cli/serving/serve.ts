/** The life of `cns serve`: opening, signals, and closing in order. */
import { realFiles } from '../../api/operations/socket-client.js';
import { operationService } from '../../api/operations/socket-service.js';
import { SERVICES } from '../../server/services.js';
import type { Closable } from '../../instance/sharing/listener.js';
import { serve, type Server } from '../../server/http/server.js';
import { openWith, type Instance } from '../../instance/instance.js';
import { messageOf, StoreError } from '../../core/base/errors.js';
import type { Context } from '../context.js';
import { ServerLog } from './server-log.js';

export async function serveUntilStopped(
  context: Context,
  { port, host, log: format }: { port: number; host: string; log: string },
): Promise<void> {
  const log = new ServerLog(context, format === 'json');
  const giveBack = log.takeProcessWarnings();
  await serveWith(context, log, { port, host }).finally(giveBack);
}

async function serveWith(
  context: Context,
  log: ServerLog,
  { port, host }: { port: number; host: string },
): Promise<void> {
  const { io, output } = context;
  context.printWarnings();
  let missedHangUp = false;
  let hangUp = (): void => void (missedHangUp = true);
  const stopped = new Promise<void>((stop) => {
    let stopping = false;
    io.onSignal?.((signal) => {
      if (signal === 'SIGHUP') {
        if (!stopping) hangUp();
        return true;
      }
      // A second signal does not wait.
      if (stopping) return false;
      stop();
      return (stopping = true);
    });
  });

  // In place of the usual one, which does not know where the modules came from.
  const commands = operationService({ moduleFiles: await realFiles(context.moduleFiles) });
  const hosting = { services: [...SERVICES, commands], listens: true };
  const instance = await openWith(hosting, context.directory, {
    modules: await context.loadModules(),
    logger: log,
  });
  log.opened(instance.warnings);
  const ways: Closable[] = [];
  try {
    const server = await serve(instance, { port, host, onRequest: log.onRequest });
    ways.push(server);
    hangUp = () => void reload(instance, server, log);
    if (missedHangUp) hangUp();
    const { url, token, tokenIsNew } = server;
    // A token that the user chose stays out of logs.
    const link = tokenIsNew ? `${url}/#token=${token}` : `${url}/`;
    await output.result({ dir: instance.dir, url, link }, `Serving ${instance.dir} at ${link}`);
    await stopped;
  } finally {
    const ignore = instance.store.diagnostics.ignore('stop listening');
    await Promise.all(ways.map((way) => way.close().catch(ignore)));
    await instance.close();
  }
}

/** Each by itself, so that a broken mount does not keep a revoked token alive. */
async function reload(instance: Instance, server: Server, log: ServerLog): Promise<void> {
  const warning = (what: string) => (error: unknown) => {
    const code = error instanceof StoreError ? `${error.code}: ` : '';
    log.warn(`the old ${what} stay in use. ${code}${messageOf(error)}`);
  };
  await server.reloadTokens().catch(warning('tokens'));
  if (instance.store.readOnly) return;
  await instance.reload().then(({ committed, revision, warnings }) => {
    for (const each of warnings) log.warn(each);
    log.info(committed ? `Reloaded the mounts as ${revision}` : 'The mounts have not changed');
  }, warning('mounts'));
}
