import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import { nodeAt } from '../../core/paths/path.js';
import { exportContent } from '../../transfer/export/export.js';
import { formatVaultValue } from '../../transfer/formats/vault/values.js';

/** Call inside `describe`. The result writes files to a new folder, removed after the test. */
export function useFolders() {
  const made = [];
  afterEach(() => made.splice(0).forEach((dir) => rmSync(dir, { recursive: true })));
  return (files = {}) => {
    const dir = mkdtempSync(join(tmpdir(), 'cns-transfer-'));
    made.push(dir);
    for (const [name, content] of Object.entries<string | Buffer>(files)) {
      mkdirSync(name.endsWith('/') ? join(dir, name) : dirname(join(dir, name)), {
        recursive: true,
      });
      if (!name.endsWith('/')) writeFileSync(join(dir, name), content);
    }
    return dir;
  };
}

/** The attributes start on line 3. */
export function xml(attributes, body = '') {
  return `<?xml version="1.0" encoding="UTF-8"?>
<jcr:root xmlns:jcr="http://www.jcp.org/jcr/1.0"
    ${attributes}>${body}</jcr:root>`;
}

/** A node's properties in FileVault's syntax, or undefined if it is missing. */
export function propsAt(store, path) {
  const node = nodeAt(store.getRoot(), path);
  if (!node.exists()) return undefined;
  return Object.fromEntries([...node.getProperties()].map((p) => [p.name, formatVaultValue(p)]));
}

export async function textsAt(store, path, name) {
  const blobs = nodeAt(store.getRoot(), path).getProperty(name).getValues('Binary');
  return Promise.all(blobs.map(async (blob) => String(await blob.bytes())));
}

export async function exportedLines(root, path?) {
  let text = '';
  const out = new Writable({ write: (chunk, _, done) => ((text += chunk), done()) });
  await exportContent(root, { format: 'jsonl', path, out });
  return parseLines(text);
}

export function parseLines(text) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a failure.')),
    (error) => error,
  );
}
