/** What the upper folders do in the one process that owns an instance. */
import type { Instance } from '../contract.js';
import { listen, type Answerer, type Closable } from './listener.js';

export interface Service {
  /** By the `kind` of request. They are reachable if the owner listens. */
  readonly answers?: Readonly<Record<string, Answerer>>;
  /**
   * Called in a long-lived process once it may write and owns the instance, which may be after a
   * take-over. In a cluster that is each member. The result is closed before the instance is.
   */
  start?(instance: Instance): Closable | undefined | Promise<Closable | undefined>;
}

export interface Hosting {
  readonly services: readonly Service[];
  /** Whether to answer on the local socket even without `multiProcess`. */
  readonly listens?: boolean;
}

/** Nothing stays running after a failure. Undefined if there is nothing to stop. */
async function startServices(
  instance: Instance,
  { services, listens }: Hosting,
): Promise<Closable | undefined> {
  const running: Closable[] = [];
  const ignore = instance.store.diagnostics.ignore('stop a service');
  const close = async (): Promise<void> =>
    void (await Promise.all(running.map((each) => each.close().catch(ignore))));
  try {
    const answers = new Map(services.flatMap(({ answers = {} }) => Object.entries(answers)));
    if (listens) running.push(await listen(instance, answers));
    for (const service of services) {
      const started = await service.start?.(instance);
      if (started) running.push(started);
    }
  } catch (error) {
    await close();
    throw error;
  }
  return running.length > 0 ? { close } : undefined;
}

/** Starts the services, and makes closing stop them first. The instance is closed on failure. */
export async function host(instance: Instance, hosting: Hosting): Promise<Instance> {
  const { close, store } = instance;
  if (store.readOnly) return instance;
  const running = await startServices(instance, hosting).catch(async (error: unknown) => {
    await close().catch(store.diagnostics.ignore('close the instance'));
    throw error;
  });
  if (!running) return instance;
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => (stopped ??= running.close());
  store.engine.listeners.add({ committed() {}, closed: () => void stop() });
  instance.close = () => store.engine.callbacks.waitFor(stop().then(close));
  return instance;
}
