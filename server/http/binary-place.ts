/** Finds and sets a binary by its node, under the caller's rules. None is reached by its hash. */
import { quote, StoreError } from '../../core/base/errors.js';
import type { NodeBuilder, NodeState } from '../../core/contracts/node-state.js';
import { baseName, joinPath, nodeAt, parentPath, splitPath } from '../../core/paths/path.js';
import type { Blob } from '../../core/contracts/property-state.js';
import { DATA, ensureNode, refusePropertyPath, refuseUnseenData } from '../../api/edits.js';
import { accessDenied, type AccessRules } from '../../api/session/access.js';
import { isHidden } from '../../api/session/visibility.js';

const [CONTENT, MIME_TYPE] = ['jcr:content', 'jcr:mimeType'];

export interface BinaryPlace {
  readonly path: string;
  readonly name: string;
}

export interface FoundBinary {
  readonly blob: Blob;
  readonly fileName: string;
  /** As stored, so it may be any text. */
  readonly mediaType: string | undefined;
}

/** Without a property, a file's data: on `jcr:content` if that has it, and else on the node. */
export function placeOf(
  root: NodeState,
  access: AccessRules,
  path: string,
  name?: string,
): BinaryPlace {
  if (name !== undefined) return { path, name };
  const content = joinPath(path, CONTENT);
  const isFile = access.canRead(content) && nodeAt<NodeState>(root, content).hasProperty(DATA);
  return { path: isFile ? content : path, name: DATA };
}

function hasHiddenName({ path, name }: BinaryPlace): boolean {
  return [...splitPath(path), name].some(isHidden);
}

/** @throws NOT_FOUND, alike for what is missing and what may not be read. */
export function findBinary(
  root: NodeState,
  access: AccessRules,
  place: BinaryPlace,
  index: number,
): FoundBinary {
  const { path, name } = place;
  const [node, rights] = [nodeAt<NodeState>(root, path), access.at(path)];
  const property =
    rights.readsProperty(name) && !hasHiddenName(place) ? node.getProperty(name) : undefined;
  const blob = property?.type === 'Binary' && ([property.value].flat()[index] as Blob | undefined);
  if (!blob) {
    const which = `${quote(name)}${index > 0 ? ` at index ${index}` : ''}`;
    const message = `${path} has no binary ${which}. Check the path and the property.`;
    throw new StoreError('NOT_FOUND', message, { path });
  }
  const stored = rights.readsProperty(MIME_TYPE) && node.getProperty(MIME_TYPE)?.value;
  const file = baseName(baseName(path) === CONTENT ? parentPath(path) : path);
  return {
    blob,
    fileName: (name === DATA ? file : name).slice(0, 255),
    mediaType: name === DATA && typeof stored === 'string' ? stored : undefined,
  };
}

/** Creates missing nodes. A media type is kept only beside `jcr:data`. */
export function setBinary(
  root: NodeBuilder,
  access: AccessRules,
  place: BinaryPlace,
  value: Blob | Uint8Array,
  mediaType: string | undefined,
): void {
  const { path, name } = place;
  if (hasHiddenName(place)) {
    const message = 'Names that start with ":" are hidden. Choose another name.';
    throw new StoreError('INVALID_NAME', message, { path });
  }
  const typed = name === DATA && mediaType !== undefined;
  const written = [path, joinPath(path, name), ...(typed ? [joinPath(path, MIME_TYPE)] : [])];
  for (let at = path; !nodeAt<NodeBuilder>(root, at).exists(); at = parentPath(at))
    written.push(at);
  const denied = written.find((each) => !access.canWrite(each));
  if (denied !== undefined) throw accessDenied('write', denied);
  refusePropertyPath(root, path);
  const node = ensureNode(root, path).setProperty(name, value);
  refuseUnseenData(root, path);
  if (typed) node.setProperty(MIME_TYPE, mediaType);
}
