/** The text of one document view. */
import type { PropertyState } from '../../../../core/contracts/property-state.js';
import { formatVaultValue } from '../values.js';

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

/** A store keeps prefixes without their URIs. The colon after any other prefix is escaped. */
const NAMESPACES = new Map([
  ['jcr', 'http://www.jcp.org/jcr/1.0'],
  ['nt', 'http://www.jcp.org/jcr/nt/1.0'],
  ['mix', 'http://www.jcp.org/jcr/mix/1.0'],
  ['rep', 'internal'],
  ['oak', 'http://jackrabbit.apache.org/oak/ns/1.0'],
  ['vlt', 'http://www.day.com/jcr/vault/1.0'],
  ['sling', 'http://sling.apache.org/jcr/sling/1.0'],
  ['cq', 'http://www.day.com/jcr/cq/1.0'],
  ['crx', 'http://www.day.com/crx/1.0'],
  ['dam', 'http://www.day.com/dam/1.0'],
  ['granite', 'http://www.adobe.com/jcr/granite/1.0'],
  ['dc', 'http://purl.org/dc/elements/1.1/'],
  ['xmp', 'http://ns.adobe.com/xap/1.0/'],
  ['xmpMM', 'http://ns.adobe.com/xap/1.0/mm/'],
  ['stEvt', 'http://ns.adobe.com/xap/1.0/sType/ResourceEvent#'],
  ['stRef', 'http://ns.adobe.com/xap/1.0/sType/ResourceRef#'],
  ['photoshop', 'http://ns.adobe.com/photoshop/1.0/'],
  ['tiff', 'http://ns.adobe.com/tiff/1.0/'],
  ['exif', 'http://ns.adobe.com/exif/1.0/'],
]);

/** All but the letters that every edition of XML 1.0 allows, and what looks like an escape. */
const NOT_IN_NAME = /^[\d.-]|^x(?=ml)|_(?=x[\da-fA-F]{4})|[^\w.\-À-ÖØ-öø-ÿА-яぁ-ゔァ-ヺ一-龥]/g;
/** Deeper elements are indented no further, so that size stays in proportion to the content. */
const MAX_INDENT = 32;

export class XmlDocument {
  private readonly prefixes = new Set(['jcr']);
  private readonly open: { readonly tag: string; hasContent: boolean }[] = [];
  /** All that follows the namespace declarations. */
  private body = '';

  get length(): number {
    return this.body.length;
  }

  /** The first element is `jcr:root`, whatever its name. */
  start(name: string, attributes: readonly (readonly [name: string, value: string])[]): void {
    const isRoot = this.open.length === 0;
    const tag = isRoot ? 'jcr:root' : this.xmlName(name);
    if (!isRoot) this.line(`<${tag}`);
    this.open.push({ tag, hasContent: false });
    const gap = isRoot || attributes.length > 1 ? this.lineBreak() : ' ';
    for (const [key, value] of attributes) {
      this.body += `${gap}${this.xmlName(key)}="${escapeXml(value)}"`;
    }
  }

  /** A processing instruction for our own reader. FileVault passes over it. */
  instruct(text: string): void {
    this.line(`<?cns ${text.replaceAll('>', '\\u003e')}?>`);
  }

  end(): void {
    const { tag, hasContent } = this.open.pop()!;
    this.body += hasContent ? `${this.lineBreak()}</${tag}>` : '/>';
  }

  /** The text for an attribute. It declares the prefixes that names and paths in it use. */
  valueOf(property: PropertyState): string {
    const text = safeValue(property);
    if (property.type === 'Name' || property.type === 'Path') {
      for (const [, prefix] of text.matchAll(/\b(\w{2,9}):/g)) this.declare(prefix);
    }
    // Line breaks and tabs read better as XML's own escapes.
    return text.replace(/\\\\|\\u000([9ad])/g, (match, digit?: string) =>
      digit ? String.fromCharCode(parseInt(digit, 16)) : match,
    );
  }

  toString(): string {
    const spaces = Array.from(this.prefixes, (one) => ` xmlns:${one}="${NAMESPACES.get(one)}"`);
    return `${XML_DECLARATION}<jcr:root${spaces.join('')}${this.body}\n`;
  }

  private line(text: string): void {
    const parent = this.open.at(-1)!;
    this.body += (parent.hasContent ? '' : '>') + this.lineBreak() + text;
    parent.hasContent = true;
  }

  private lineBreak(): string {
    return `\n${'    '.repeat(Math.min(this.open.length, MAX_INDENT))}`;
  }

  private declare(prefix: string): boolean {
    if (NAMESPACES.has(prefix)) this.prefixes.add(prefix);
    return this.prefixes.has(prefix);
  }

  private xmlName(name: string): string {
    const colon = name.indexOf(':');
    const prefixed = colon > 0 && colon < name.length - 1 && this.declare(name.slice(0, colon));
    const start = prefixed ? colon + 1 : 0;
    return name.slice(0, start) + name.slice(start).replace(NOT_IN_NAME, (c) => `_x${unit(c)}_`);
  }
}

/** FileVault's syntax, in characters that XML allows. */
export function safeValue(property: PropertyState): string {
  return formatVaultValue(property).replace(/[\ufffe\uffff]/g, (c) => `\\u${unit(c)}`);
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '"': '&quot;' };

export function escapeXml(text: string): string {
  return text.replace(/[&<"\t\n\r]/g, (c) => ENTITIES[c] ?? `&#x${c.charCodeAt(0).toString(16)};`);
}

function unit(character: string): string {
  return character.charCodeAt(0).toString(16).padStart(4, '0');
}
