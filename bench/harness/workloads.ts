/** Finds the workloads. */
import { readdirSync } from 'node:fs';
import type { NamedWorkload } from '../types.js';

const folder = new URL('../workloads/', import.meta.url);

export const kindOf = (side: string) => side.split(':')[0];

export async function loadWorkload(name: string): Promise<NamedWorkload> {
  return { name, ...(await import(new URL(`${name}.js`, folder).href)).default };
}

export async function loadWorkloads() {
  const files = readdirSync(folder).filter((file) => file.endsWith('.js'));
  const workloads = await Promise.all(files.map((file) => loadWorkload(file.slice(0, -3))));
  return new Map(workloads.sort((a, b) => a.order - b.order).map((one) => [one.name, one]));
}
