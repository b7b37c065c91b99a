/** Which nodes FileVault shows as files and folders, and which as elements. */
import type { NodeState } from '../../../../core/contracts/node-state.js';
import type { Blob } from '../../../../core/contracts/property-state.js';
import { isDocView } from '../docview.js';
import { guessMimeType } from '../file-node.js';

export const CONTENT = 'jcr:content';

/** There is no registry of node types, so the subtypes of `nt:hierarchyNode` are known by name. */
const HIERARCHY =
  /folder$|^(nt:file|cq:(Page|Component|Template|Tag)|dam:Asset|rep:(root|User|SystemUser|Group))$/i;

function typeOf(node: NodeState): string | undefined {
  const property = node.getProperty('jcr:primaryType');
  return property?.type === 'Name' && !property.isArray ? property.getValue('Name') : undefined;
}

export function isHierarchyNode(node: NodeState): boolean {
  return HIERARCHY.test(typeOf(node) ?? '');
}

/** Whether its children belong in folders of their own, whatever their types. */
export function isContainer(node: NodeState): boolean {
  return typeOf(node) === undefined || isHierarchyNode(node);
}

/** The bytes, if the node can be written as an ordinary file. */
export function fileDataOf(node: NodeState): Blob | undefined {
  if (typeOf(node) !== 'nt:file') return undefined;
  const content = node.getChildNode(CONTENT);
  const data = content.getProperty('jcr:data');
  const fits = data?.type === 'Binary' && !data.isArray && typeOf(content) !== undefined;
  return fits ? data.getValue('Binary') : undefined;
}

/** Whether import makes this very node from the file alone, without a `.dir` folder. */
export function isBareFile(name: string, node: NodeState): boolean {
  const content = node.getChildNode(CONTENT);
  const mimeType = content.getProperty('jcr:mimeType');
  return (
    node.getPropertyCount() === 1 &&
    node.getChildNodeCount() === 1 &&
    content.getPropertyCount() === 3 &&
    content.getChildNodeCount() === 0 &&
    typeOf(content) === 'nt:resource' &&
    mimeType?.type === 'String' &&
    mimeType.value === guessMimeType(name)
  );
}

/** Whether import would take the file for a description of nodes, under its usual name. */
export async function needsDisguise(name: string, data: Blob): Promise<boolean> {
  if (!/\.xml$/i.test(name) || data.length === 0) return false;
  const chunks: Uint8Array[] = [];
  for await (const chunk of data.stream({ end: Math.min(data.length, 4096) })) chunks.push(chunk);
  return isDocView(Buffer.concat(chunks).toString().replaceAll('\0', ''));
}
