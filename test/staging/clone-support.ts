import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { initInstance, openInstance } from '../../index.js';

export async function using(dir, use, options?) {
  const instance = await openInstance(dir, { durability: 'process', ...options });
  try {
    return await use(instance.store);
  } finally {
    await instance.close();
  }
}

/** `nodes` maps paths to properties. A value is plain, or `{ type, value }`. */
export function write(dir, nodes) {
  return using(dir, async (store) => {
    const { revision } = await store.update((root) => {
      for (const [path, properties] of Object.entries<object>(nodes)) {
        const names = path.split('/').filter(Boolean);
        const node = names.reduce((parent, name) => parent.child(name), root);
        for (const [name, given] of Object.entries(properties)) {
          node.setProperty(name, given.value ?? given, given.type);
        }
      }
    });
    return revision;
  });
}

export async function create(dir, nodes) {
  await initInstance(dir);
  return write(dir, nodes);
}

/** The whole tree by path, with binaries as their text. */
export function dump(dir) {
  const nodes = {};
  async function visit(node, path) {
    const properties = (nodes[path || '/'] = {});
    for (const { name, type, value } of node.getProperties()) {
      properties[name] = type === 'Binary' ? String(await value.bytes()) : value;
    }
    for (const { name, state } of node.getChildNodeEntries()) await visit(state, `${path}/${name}`);
    return nodes;
  }
  return using(dir, (store) => visit(store.getRoot(), ''), { readOnly: true });
}

/** Every file's name and bytes, and every record decompressed. */
export async function rawText(dir) {
  const parts: string[] = [];
  for (const name of readdirSync(dir, { recursive: true }) as string[]) {
    const file = join(dir, name);
    parts.push(name, statSync(file).isFile() ? readFileSync(file, 'latin1') : '');
  }
  const db = new Level<Buffer, Buffer>(join(dir, 'nodes'), {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
  });
  for await (const entry of db.iterator()) parts.push(Buffer.concat(entry).toString('latin1'));
  await db.close();
  return parts.join('\n');
}

export function rulesFile(file, ...rules) {
  writeFileSync(file, JSON.stringify({ rules }, null, 1));
  return file;
}
