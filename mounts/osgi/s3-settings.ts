/** Completes an `s3` mapping from Oak's `S3DataStore` configuration. */
import type { S3Options } from '../../blobs/s3/options.js';
import { messageOf, StoreError } from '../../core/base/errors.js';
import { S3_KEYS, S3_VALUES, wholeNumber, type S3Settings } from '../config/blobs.js';
import { syntaxError } from '../config/document.js';
import { readOsgiFile } from './read.js';

const OAK_NAMES = {
  bucket: 's3Bucket',
  region: 's3Region',
  endpoint: 's3EndPoint',
  pathStyle: 'pathStyleAccess',
  accessKey: 'accessKey',
  secretKey: 'secretKey',
  retries: 'maxErrorRetry',
  timeout: 'socketTimeout',
  maxConnections: 'maxConnections',
} as const;

/** The mapping's own settings win. Oak's other keys tune its threads and cache, and are ignored. */
export async function s3OptionsOf(s3: S3Settings & { config?: string }): Promise<S3Options> {
  const options: Record<string, unknown> = { ...s3 };
  for (const name of S3_KEYS) options[name] = s3[name];
  const file = s3.config;
  if (file === undefined) return options as unknown as S3Options;

  const all = (await readOsgiFile(file)) ?? [];
  const oak = all.length === 1 ? all[0] : all.find(({ pid }) => pid.endsWith('S3DataStore'));
  if (!oak || oak.values.size === 0) {
    const message = `${file} does not configure an S3DataStore. Give its .cfg, .config or .cfg.json.`;
    throw new StoreError('INVALID_CONFIG', message);
  }
  for (const key of oak.values.keys()) {
    const meant = Object.values(OAK_NAMES).find((name) => name.toLowerCase() === key.toLowerCase());
    if (meant && meant !== key)
      throw syntaxError(file, oak.lineOf(key), `Write ${key} as ${meant}.`);
  }
  const textOf = (key: string): string => String(oak.values.get(key) ?? '').trim();
  const converters = {
    ...S3_VALUES,
    timeout: wholeNumber(0),
    region: (text: string) => S3_VALUES.region(text === 'us-standard' ? 'us-east-1' : text),
    endpoint: (text: string) =>
      S3_VALUES.endpoint(
        text.includes('://') ? text : `${textOf('s3ConnProtocol') || 'https'}://${text}`,
      ),
  };
  for (const name of Object.keys(OAK_NAMES) as (keyof typeof OAK_NAMES)[]) {
    const key = OAK_NAMES[name];
    if (options[name] !== undefined || textOf(key) === '') continue;
    try {
      if (/^\$[[{]/.test(textOf(key))) throw new Error(`Set ${name} in the s3 mapping instead.`);
      options[name] = converters[name](textOf(key));
    } catch (error) {
      throw syntaxError(file, oak.lineOf(key), `${key} is not valid. ${messageOf(error)}`);
    }
  }
  if (!/^(none)?$/i.test(textOf('s3Encryption'))) {
    const problem = "s3Encryption is not supported. Set the bucket's default encryption instead.";
    throw syntaxError(file, oak.lineOf('s3Encryption'), problem);
  }
  const needed =
    options.accessKey || options.secretKey ? (['accessKey', 'secretKey'] as const) : [];
  const missing = (['bucket', ...needed] as const).find((name) => options[name] === undefined);
  if (missing === undefined) return options as unknown as S3Options;
  throw syntaxError(file, 1, `${OAK_NAMES[missing]} is missing. Add it.`);
}
