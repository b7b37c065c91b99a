/** Checksums that do not depend on the order of nodes or properties, which differs by side. */
import type { PlainNode, Totals } from '../types.js';

/** Cheap enough to be timed, and still needs the value decoded. */
export function glance(value: unknown): number {
  if (typeof value === 'string') {
    return value === '' ? 0 : value.length + value.charCodeAt(value.length >> 1);
  }
  if (Array.isArray(value)) return value.reduce((sum, item) => sum + glance(item), 1);
  return Number(value) & 0xffff;
}

export function glanceAll(node: PlainNode, totals: Totals) {
  totals.nodes++;
  for (const name in node) totals.sum += glance(node[name]);
}

/** FNV-1a over every character. */
export function hashText(text: string, hash = 0x811c9dc5) {
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

/** Covers a node's path, and every character of its `[name, value]` pairs. */
export function nodeDigest(path: string, properties: [string, unknown][]) {
  const seed = hashText(path);
  let sum = seed;
  for (const [name, value] of properties) sum += hashText(String(value), hashText(name, seed));
  return sum;
}
