/**
 * Describes the public surface, one fact a line, so that a diff shows what was added or taken away.
 * `npm run surface` writes `surface.txt`, and a test compares that file with the source.
 */
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import ts from 'typescript';
import { toJSONSchema, type ZodMiniType } from 'zod/mini';
import { withOpenApi } from '../server/http/openapi.js';
import { ROUTES } from '../server/http/routes/index.js';
import { createProgram } from '../cli/run.js';
import { jsonSchema } from './schema.js';

const inProject = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

export const SURFACE_FILE = inProject('surface.txt');

/** A program of the declaration files that the package would ship. */
function declarations(): ts.Program {
  const { config } = ts.readConfigFile(inProject('tsconfig.json'), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, inProject(''));
  const emitted = new Map<string, string>();
  const source = ts.createProgram([inProject('index.ts')], { ...options, noCheck: true });
  source.emit(undefined, (file, text) => emitted.set(file, text), undefined, true);
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => emitted.get(file) ?? ts.sys.readFile(file);
  host.fileExists = (file) => emitted.has(file) || ts.sys.fileExists(file);
  host.directoryExists = () => true;
  return ts.createProgram([inProject('dist/index.d.ts')], options, host);
}

/** The exports, and each of our types that one of them names. */
function typeFacts(): string[] {
  const program = declarations();
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const resolve = (symbol: ts.Symbol): ts.Symbol =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const print = (node: ts.Node): string =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/\s+/g, ' ')
      .replace(/^(export )?(declare )?|import\("\.[^"]*"\)\.|;$/g, '');

  const index = checker.getSymbolAtLocation(program.getSourceFile(inProject('dist/index.d.ts'))!)!;
  const exported = checker.getExportsOfModule(index);
  const facts = exported.map(({ name }) => `export ${name}`);
  const reached = new Set(exported.map(resolve));
  const follow = (node: ts.Node): void => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) reached.add(resolve(symbol));
    ts.forEachChild(node, follow);
  };
  const add = (prefix: string, node: ts.Node): void => {
    facts.push(prefix + print(node));
    follow(node);
  };

  const overrides = ({ name, parent }: ts.ClassElement | ts.TypeElement): boolean => {
    if (!name || !ts.isClassDeclaration(parent)) return false;
    const bases = checker.getTypeAtLocation(parent).getBaseTypes() ?? [];
    return bases.some((base) => base.symbol.name !== 'Error' && base.getProperty(name.getText()));
  };

  for (const { name, declarations = [] } of reached) {
    for (const node of declarations) {
      if (!node.getSourceFile().fileName.startsWith(inProject('dist/'))) continue;
      if (ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node)) {
        const prefix = `${ts.isClassDeclaration(node) ? 'class' : 'interface'} ${name}: `;
        const members = [...node.members].filter(
          (member) => !print(member).startsWith('private ') && !overrides(member),
        );
        for (const part of [...(node.heritageClauses ?? []), ...members]) add(prefix, part);
      } else if (ts.isTypeAliasDeclaration(node)) {
        const cases = ts.isUnionTypeNode(node.type) ? node.type.types : [node.type];
        for (const part of cases) add(`type ${name}: `, part);
      } else if (ts.isVariableDeclaration(node)) {
        const members = node.type && ts.isTypeLiteralNode(node.type) ? node.type.members : [node];
        // Of a table that is not exported, only the keys show, through `keyof typeof`.
        const isExported = facts.includes(`export ${name}`);
        for (const part of members) add(`const ${name}: `, isExported ? part : (part.name ?? part));
      } else if (ts.isFunctionDeclaration(node)) add('', node);
    }
  }
  return facts;
}

function commandFacts(command: Command, parents = ''): string[] {
  const name = parents + command.name();
  const operands = command.registeredArguments.map((operand) => {
    const text = operand.name() + (operand.variadic ? '...' : '');
    return operand.required ? `<${text}>` : `[${text}]`;
  });
  return [
    [name, ...operands].join(' '),
    ...command.options.flatMap(({ flags, mandatory, argChoices = [] }) => {
      const flag = `${name} ${flags.replace(/<.*>/, '<value>')}`;
      return [
        mandatory ? `${flag} required` : flag,
        ...argChoices.map((each) => `${flag} ${each}`),
      ];
    }),
    ...command.commands.flatMap((child) => commandFacts(child, `${name} `)),
  ];
}

interface Schema {
  readonly $ref?: string;
  readonly type?: string;
  readonly const?: unknown;
  readonly enum?: unknown[];
  readonly anyOf?: Schema[];
  readonly oneOf?: Schema[];
  readonly items?: Schema;
  readonly properties?: Record<string, Schema>;
  readonly additionalProperties?: Schema | boolean;
  readonly required?: string[];
  readonly definitions?: Record<string, Schema>;
}

function schemaFacts(at: string, schema: Schema): string[] {
  const { anyOf = [], oneOf = [], items, properties = {}, required = [] } = schema;
  const others = schema.additionalProperties;
  const values = schema.enum ?? ('const' in schema ? [schema.const] : undefined);
  const kinds = values?.map((value) => JSON.stringify(value)) ?? [schema.$ref ?? schema.type];
  return [
    ...kinds.flatMap((kind) => (kind ? `${at}: ${kind}` : [])),
    ...[...anyOf, ...oneOf].flatMap((choice) => schemaFacts(at, choice)),
    ...(items ? schemaFacts(`${at}[]`, items) : []),
    ...(typeof others === 'object' ? schemaFacts(`${at}.*`, others) : []),
    ...Object.entries(properties).flatMap(([key, value]) => {
      const path = `${at}.${key}${required.includes(key) ? '' : '?'}`;
      const facts = schemaFacts(path, value);
      return facts.length > 0 ? facts : `${path}: any`;
    }),
    ...Object.entries(schema.definitions ?? {}).flatMap(([key, value]) =>
      schemaFacts(`#/definitions/${key}`, value),
    ),
  ];
}

function routeFacts(): string[] {
  return withOpenApi(ROUTES).flatMap(({ method, path, role, query, body, bodyType, response }) => {
    const part = (name: string, described: ZodMiniType | string | undefined): string[] => {
      const at = `${method} ${path} ${name}`;
      if (typeof described !== 'object') return described ? [`${at}: ${described}`] : [];
      const schema = toJSONSchema(described, { io: 'input', unrepresentable: 'any' });
      return schemaFacts(at, schema as Schema);
    };
    return [
      ...part('role', role),
      ...part('query', query),
      ...part('body', bodyType ?? body),
      ...part('response', response),
    ];
  });
}

export function describeSurface(): string {
  const sections = {
    Library: typeFacts(),
    Commands: commandFacts(createProgram(process).program),
    Configuration: schemaFacts('', jsonSchema as Schema),
    Routes: routeFacts(),
  };
  const texts = Object.entries(sections).map(
    ([title, facts]) => `# ${title}\n${[...new Set(facts)].sort().join('\n')}\n`,
  );
  return texts.join('\n');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(SURFACE_FILE, describeSurface());
}
