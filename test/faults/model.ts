/** What the worker and the parent of a fault run agree on: jobs, and content as a plain map. */

/** Each node's one value, by path. A value that starts with `binary` is stored as one. */
export type Content = Map<string, string>;

/** One commit. `null` removes a node, which has no children. */
export type Edits = [path: string, value: string | null][];

export interface Job {
  readonly operation: string;
  /** The instance to work on. */
  readonly dir: string;
  /** Made one by one, before the operation begins. */
  readonly before?: Edits[];
  /** Made a few at a time, as the operation. */
  readonly commits?: Edits[];
  /** The operation's other directory or file. */
  readonly other?: string;
  readonly options?: object;
}

export function applied(content: Content, ...commits: Edits[]): Content {
  const result = new Map(content);
  for (const [path, value] of commits.flat()) {
    if (value === null) result.delete(path);
    else result.set(path, value);
  }
  return result;
}

function below(content: Content, folder: string): Content {
  return new Map([...content].filter(([path]) => path.startsWith(`${folder}/`)));
}

/** `content`, with `folder` as `from` has it. */
export function taking(content: Content, folder: string, from: Content): Content {
  const others = [...content].filter(([path]) => !path.startsWith(`${folder}/`));
  return new Map([...others, ...below(from, folder)]);
}

export function commit(store, edits: Edits) {
  return store.update((root) => {
    for (const [path, value] of edits) {
      const names = path.split('/').slice(1);
      const node = names.reduce((parent, name) => parent.child(name), root);
      if (value === null) node.remove();
      else node.setProperty('value', value.startsWith('binary') ? Buffer.from(value) : value);
    }
  });
}

export async function contentOf(node, path = '', content: Content = new Map()): Promise<Content> {
  const value = node.getProperty('value')?.value;
  if (value) content.set(path, typeof value === 'string' ? value : `${await value.bytes()}`);
  for (const { name, state } of node.getChildNodeEntries()) {
    await contentOf(state, `${path}/${name}`, content);
  }
  return content;
}

export function differences(a: Content, b: Content): string[] {
  return [...new Set([...a.keys(), ...b.keys()])].filter((path) => a.get(path) !== b.get(path));
}
