/** `.cfg` files: Java properties, as lines or as XML. Every value is one string. */
import { SaxesParser } from 'saxes';
import { syntaxError } from '../config/document.js';
import { unescape, type OsgiProperties } from './configuration.js';

type Assignment = readonly [key: string, value: string, line: number];

export function parseProperties(file: string, text: string): OsgiProperties {
  const entries = /^\s*</.test(text) ? xmlEntries(file, text) : [...lineEntries(file, text)];
  return {
    values: new Map(entries.map(([key, value]) => [key, value])),
    lineOf: (key) => entries.findLast(([each]) => each === key)?.[2] ?? 1,
  };
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line[line.length - 1 - backslashes] === '\\') backslashes++;
  return backslashes % 2 === 1;
}

function* lineEntries(file: string, text: string): Iterable<Assignment> {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trimStart());
  for (let index = 0; index < lines.length; index++) {
    if (/^([#!]|$)/.test(lines[index])) continue;
    const number = index + 1;
    let line = '';
    while (index < lines.length && continues(lines[index])) line += lines[index++].slice(0, -1);
    line += lines[index] ?? '';
    if (line === '') continue;

    let end = 0;
    while (end < line.length && !/[=:\s]/.test(line[end])) end += line[end] === '\\' ? 2 : 1;
    const fail = (problem: string): never => {
      throw syntaxError(file, number, problem);
    };
    const value = line.slice(end).replace(/^\s*[=:]?[ \t\f]*/, '');
    yield [unescape(line.slice(0, end), fail), unescape(value, fail), number];
  }
}

/** The parser never fetches the document type, and knows no entities but XML's five. */
function xmlEntries(file: string, text: string): Assignment[] {
  const parser = new SaxesParser();
  const body = text.trimStart();
  const linesBefore = text.slice(0, text.length - body.length).split(/\r\n?|\n/).length - 1;
  const fail = (problem: string): never => {
    throw syntaxError(file, linesBefore + parser.line, `${problem} Correct the XML.`);
  };
  const entries: Assignment[] = [];
  let depth = 0;
  let open: { key: string; value: string; line: number } | undefined;
  parser.on('error', ({ message }) => fail(message.replace(/^\d+:\d+: /, '').replace(/\.?$/, '.')));
  parser.on('opentag', ({ name, attributes: { key } }) => {
    if (![['properties'], ['entry', 'comment']][depth++]?.includes(name)) {
      fail('Expected <entry key="…"> elements inside <properties>.');
    }
    if (name !== 'entry') return;
    open = { key: key ?? fail('An entry has no key.'), value: '', line: linesBefore + parser.line };
  });
  const append = (part: string): void => void (open && (open.value += part));
  parser.on('text', append);
  parser.on('cdata', append);
  parser.on('closetag', () => {
    if (open) entries.push([open.key, open.value, open.line]);
    open = undefined;
    depth--;
  });
  parser.write(body).close();
  return entries;
}
