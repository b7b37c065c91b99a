/** Binaries, streamed through the server or exchanged directly with the bucket. */
import * as z from 'zod/mini';
import { hasCode } from '../../../core/base/errors.js';
import type { NodeBuilder } from '../../../core/contracts/node-state.js';
import type { Blob } from '../../../core/contracts/property-state.js';
import { contentType } from '../../../blobs/content-headers.js';
import {
  completeBinaryUpload,
  getDownloadURI,
  initiateBinaryUpload,
} from '../../../api/direct-binaries.js';
import { resolveRoot } from '../../../api/revisions.js';
import { inertType, sendBinary } from '../binary-download.js';
import { findBinary, placeOf, setBinary } from '../binary-place.js';
import { bodyStream, wholeNumber } from '../input.js';
import { HttpError } from '../problem.js';
import { publishedAs } from '../published.js';
import { SENT } from '../respond.js';
import { PRECONDITIONS, route, type Call } from '../route.js';
import { checkTag, commitAs } from '../writes.js';

const text = z.optional(z.string());
const target = z.strictObject({ property: text, message: text });
const saved = z.object({ revision: z.string(), id: z.string(), length: z.number() });

/** What clients send when they are told no type. */
const UNTYPED = /^application\/(octet-stream|x-www-form-urlencoded)\b/;

/** Whatever would be refused is refused before `receive` stores a byte. */
async function save(
  call: Call<z.infer<typeof target>>,
  mediaType: string | undefined,
  receive: () => Promise<Blob>,
): Promise<z.infer<typeof saved>> {
  const {
    instance: { store },
    caller: { access },
    path,
    query,
  } = call;
  store.checkWritable();
  const type = mediaType === undefined ? undefined : contentType(mediaType);
  const place = placeOf(store.getRoot(), access, path, query.property);
  const edit = (root: NodeBuilder, value: Blob | Uint8Array): void => {
    setBinary(root, access, place, value, type);
    checkTag(call, () => {
      try {
        return findBinary(root.getBaseState(), access, place, 0).blob.id;
      } catch (error) {
        if (hasCode(error, 'NOT_FOUND')) return '';
        throw error;
      }
    });
  };
  edit(store.getRoot().builder(), new Uint8Array());
  const blob = await receive();
  const { revision } = await commitAs(call, query.message, (root) => edit(root, blob));
  return { revision, id: blob.id, length: blob.length };
}

export const binaryRoutes = [
  route({
    method: 'GET',
    path: '/api/binaries/{path}',
    summary: 'The bytes of a binary, a range of them, or with direct=true a URI in the bucket',
    role: 'read',
    query: z.strictObject({
      property: text,
      index: z.optional(wholeNumber),
      revision: text,
      direct: z.optional(publishedAs(z.enum(['true', 'false']), { type: 'boolean' })),
    }),
    headers: ['If-None-Match', 'Range', 'If-Range'],
    response: 'application/octet-stream',
    tagged: true,
    async handle({ instance: { store }, caller: { access }, path, query, c }) {
      const root = await resolveRoot(store, query.revision);
      const place = placeOf(root, access, path, query.property);
      const found = findBinary(root, access, place, query.index ?? 0);
      if (query.direct === 'true') {
        const options = { fileName: found.fileName, mediaType: inertType(found.mediaType) };
        return { uri: await getDownloadURI(store, found.blob, options) };
      }
      await sendBinary(c.env.outgoing, found);
      return SENT;
    },
  }),
  route({
    method: 'PUT',
    path: '/api/binaries/{path}',
    summary: 'Stores the body as a binary property',
    role: 'write',
    query: target,
    headers: PRECONDITIONS,
    bodyType: 'bytes',
    response: saved,
    handle(call) {
      const { incoming } = call.c.env;
      const type = incoming.headers['content-type'];
      if (/^multipart\/form-data\b/i.test(type ?? '')) {
        const message =
          "A form would be stored with its wrapping. Nothing was saved. Send the file's bytes as the body.";
        throw new HttpError(415, 'NOT_SUPPORTED', message);
      }
      return save(call, type && !UNTYPED.test(type) ? type : undefined, () =>
        call.instance.store.createBlob(bodyStream(incoming, call.limits.binaryBytes)),
      );
    },
  }),
  route({
    method: 'POST',
    path: '/api/uploads/{path}',
    summary: "Starts a direct upload to the bucket, for a node's property",
    role: 'write',
    query: z.strictObject({ property: text }),
    body: z.strictObject({ maxSize: z.int(), maxURIs: z.optional(z.int()) }),
    response: z.object({
      uploadURIs: z.array(z.string()),
      minPartSize: z.number(),
      maxPartSize: z.number(),
      uploadToken: z.string(),
    }),
    handle({ instance: { store }, caller: { access }, path, query, body, limits }) {
      const root = store.getRoot();
      const place = placeOf(root, access, path, query.property);
      setBinary(root.builder(), access, place, new Uint8Array(), undefined);
      if (body.maxSize > limits.binaryBytes) {
        const message = `maxSize passes the limit of ${limits.binaryBytes} bytes. Send less.`;
        throw new HttpError(413, 'LIMIT_EXCEEDED', message);
      }
      return initiateBinaryUpload(store, body.maxSize, body.maxURIs);
    },
  }),
  route({
    method: 'POST',
    path: '/api/binaries/{path}',
    summary: 'Completes a direct upload, and sets the property',
    role: 'write',
    query: target,
    headers: PRECONDITIONS,
    body: z.strictObject({ uploadToken: z.string(), mediaType: text }),
    response: saved,
    handle: (call) =>
      save(call, call.body.mediaType, () =>
        completeBinaryUpload(call.instance.store, call.body.uploadToken),
      ),
  }),
];
