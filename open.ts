/** Puts an instance together with the services of the upper folders. */
import { openWith, type Instance, type InstanceOptions } from './instance/instance.js';
import { SERVICES } from './server/services.js';

/**
 * One process at a time opens an instance for writing, with the mounts of its file. Any number may
 * open it `readOnly`, and see the mounts that its head recorded.
 * @throws NOT_AN_INSTANCE, INVALID_CONFIG, MOUNT_NOT_FOUND, MOUNT_OVERLAP, MOUNT_CHECK_FAILED or
 * STORE_LOCKED.
 */
export function openInstance(dir: string, options: InstanceOptions = {}): Promise<Instance> {
  return openWith({ services: SERVICES }, dir, options);
}
