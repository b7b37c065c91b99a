/** Calls the HTTP API. The token is kept for this tab only, and sent only as a header. */
export interface Property {
  readonly type: string;
  readonly multiple: boolean;
  readonly values: readonly string[];
}

export interface ContentNode {
  readonly path: string;
  readonly name: string;
  readonly hash: string;
  readonly mount: string;
  readonly readOnly: boolean;
  readonly writable: boolean;
  readonly props: Readonly<Record<string, Property>>;
  readonly childCount: number;
  readonly children?: readonly ContentNode[];
}

export interface Session {
  readonly role: 'read' | 'write' | 'admin';
  readonly name: string;
  readonly readOnly: boolean;
  readonly isClone: boolean;
}

export interface Change {
  readonly type: string;
  readonly path: string;
  readonly name?: string;
  readonly from?: string;
  readonly before?: Property;
  readonly after?: Property;
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export const token = {
  get: (): string | null => sessionStorage.getItem('token'),
  set: (value: string): void => sessionStorage.setItem('token', value),
  forget: (): void => sessionStorage.removeItem('token'),
};

interface Request {
  readonly method?: string;
  readonly body?: object;
  readonly headers?: Record<string, string>;
}

/** @throws ApiError unless the answer is a success. */
export async function send(
  route: string,
  { method, body, headers }: Request = {},
): Promise<Response> {
  const all = new Headers({ ...headers, Authorization: `Bearer ${token.get()}` });
  if (body) all.set('Content-Type', 'application/json');
  const init = { method, headers: all, body: JSON.stringify(body), cache: 'no-store' } as const;
  const response = await fetch(`api/${route}`, init).catch(() => {
    throw new ApiError(0, 'No connection', 'The server does not answer. Check that it is running.');
  });
  if (response.ok) return response;
  const { status, statusText } = response;
  const problem: { code?: string; detail?: string } = await response.json().catch(() => ({}));
  throw new ApiError(status, problem.code ?? `HTTP ${status}`, problem.detail ?? statusText);
}

export async function call<Result>(route: string, request?: Request): Promise<Result> {
  return (await send(route, request)).json();
}

/** The route of a content path. */
export function at(
  route: string,
  path: string,
  query: Record<string, string | number> = {},
): string {
  const search = new URLSearchParams(
    Object.entries(query).map(([key, value]) => [key, `${value}`]),
  );
  return `${route}${path.split('/').map(encodeURIComponent).join('/')}?${search}`;
}

/** Gives nothing for a node that is missing or hidden. */
export function findNode(
  path: string,
  query: Record<string, number> = { depth: 0 },
  route = 'nodes',
): Promise<ContentNode | undefined> {
  return call<ContentNode>(at(route, path, query)).catch((error) => {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  });
}
