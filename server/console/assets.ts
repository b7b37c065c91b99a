/** The console's files and the headers that they are served with. None holds content or a secret. */
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

const TYPES = {
  'index.html': 'text/html',
  'console.js': 'text/javascript',
  'console.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};

export type AssetName = keyof typeof TYPES;

export const ASSET_NAMES = Object.keys(TYPES) as AssetName[];

/** With trusted types required and no policy allowed, no string can become markup or script. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

let bundled: Promise<Record<AssetName, string>> | undefined;

export async function assetResponse(name: AssetName): Promise<Response> {
  return new Response(await textOf(name), {
    headers: {
      'Content-Type': `${TYPES[name]}; charset=utf-8`,
      'Content-Security-Policy': POLICY,
      'X-Content-Type-Options': 'nosniff',
      'Referrer-Policy': 'no-referrer',
      'Cache-Control': 'no-cache',
    },
  });
}

async function textOf(name: AssetName): Promise<string> {
  // This module's own depth differs between the library and the bundled command.
  const manifest = createRequire(import.meta.url).resolve('composite-node-store/package.json');
  const home = pathToFileURL(manifest);
  if (import.meta.url.endsWith('.js'))
    return readFile(new URL(`dist/console/${name}`, home), 'utf8');
  bundled ??= import(new URL('scripts/console.js', home).href).then((one) => one.bundleConsole());
  return (await bundled)[name];
}
