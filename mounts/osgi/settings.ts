/** Reads the values of a configuration as Oak does, and remembers which keys were asked for. */
import { messageOf, type StoreError } from '../../core/base/errors.js';
import { syntaxError } from '../config/document.js';
import type { OsgiConfiguration } from './configuration.js';
import { hasPlaceholder } from './json-syntax.js';

export class Settings {
  private readonly used = new Set<string>();

  constructor(readonly configuration: OsgiConfiguration) {}

  get unusedKeys(): string[] {
    return [...this.configuration.values.keys()].filter((key) => !this.used.has(key));
  }

  /** OSGi ignores the case of keys. */
  private spelling(key: string): string {
    const { values } = this.configuration;
    if (values.has(key)) return key;
    return [...values.keys()].find((each) => each.toLowerCase() === key.toLowerCase()) ?? key;
  }

  /** The file and line, for the start of a message. */
  placeOf(key: string): string {
    return `${this.configuration.file}:${this.configuration.lineOf(this.spelling(key))}`;
  }

  /** `problem` goes on from the key's name. */
  fault(key: string, problem: string): StoreError {
    return syntaxError(
      this.configuration.file,
      this.configuration.lineOf(this.spelling(key)),
      `${key} ${problem}`,
    );
  }

  /** One value counts as a list. Items are trimmed, and empty ones dropped. */
  list(key: string, convert: (text: string) => string = String): string[] | undefined {
    const value = this.configuration.values.get(this.spelling(key));
    if (value === undefined) return undefined;
    this.used.add(this.spelling(key));
    const items = [value]
      .flat()
      .map((item) => item.trim())
      .filter(Boolean);
    if (items.some(hasPlaceholder)) {
      throw this.fault(key, 'has a placeholder that only OSGi can fill. Write the value itself.');
    }
    if (/\.cfg$/i.test(this.configuration.file) && /^["'[]|,|\s#/.test(items[0] ?? '')) {
      throw this.fault(
        key,
        'has quotes, a list or a comment, which a .cfg file takes literally. ' +
          'Write one bare value, or use a .config or .cfg.json file.',
      );
    }
    try {
      return items.map((item) => convert(item));
    } catch (error) {
      throw this.fault(key, `is not valid. ${messageOf(error)}`);
    }
  }

  text(key: string, convert?: (text: string) => string): string | undefined {
    const [first, second] = this.list(key, convert) ?? [];
    if (second !== undefined) throw this.fault(key, 'has several values. Give one.');
    return first;
  }

  flag(key: string): boolean | undefined {
    const text = this.text(key)?.toLowerCase();
    if (text === undefined) return undefined;
    if (text !== 'true' && text !== 'false') throw this.fault(key, 'must be true or false.');
    return text === 'true';
  }
}
