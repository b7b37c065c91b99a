/** Turns a node that has a plain file on disk into an `nt:file`, or whatever its XML says it is. */
import mime from 'mime';
import { createProperty } from '../../../core/tree/property.js';
import type { FileEntry } from '../../import/folders/entry.js';
import type { Definition } from './definition.js';
import { binaryOf } from './entries.js';

const RESOURCE_TYPES = ['nt:resource', 'oak:Resource', 'sling:Resource', 'nt:unstructured'];

export function defineFile(node: Definition, name: string, file: FileEntry): void {
  describe(node, 'nt:file');
  const resource = isFileType(node) ? node.child('jcr:content') : node;
  describe(resource, 'nt:resource');
  resource.values.set('jcr:data', binaryOf('jcr:data', [file]));
  if (!resource.values.has('jcr:mimeType')) {
    resource.values.set('jcr:mimeType', createProperty('jcr:mimeType', guessMimeType(name)));
  }
}

export function guessMimeType(name: string): string {
  return (name.includes('.') && mime.getType(name)) || 'application/octet-stream';
}

function describe(node: Definition, defaultType: string): void {
  node.described = true;
  if (node.values.has('jcr:primaryType')) return;
  node.values.set('jcr:primaryType', createProperty('jcr:primaryType', defaultType, 'Name'));
}

/** There is no registry of node types, so a subtype of `nt:file` is known by its name or shape. */
function isFileType(node: Definition): boolean {
  const property = node.values.get('jcr:primaryType');
  const type = property && 'value' in property ? property.getValues('String').join() : '';
  return !RESOURCE_TYPES.includes(type) && (/file$/i.test(type) || node.order.has('jcr:content'));
}
