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

/**
 * The shape of each export. A type that is not exported is spelt out, since no program can name it.
 * `(0)` is a first parameter, `()` a result, and `<Promise>` what a promise holds.
 */
function typeFacts(): string[] {
  const program = declarations();
  const checker = program.getTypeChecker();
  const index = checker.getSymbolAtLocation(program.getSourceFile(inProject('dist/index.d.ts'))!)!;
  const exported = new Map(
    checker.getExportsOfModule(index).map((alias) => [checker.getAliasedSymbol(alias), alias.name]),
  );
  const isOurs = ({ declarations = [] }: ts.Symbol): boolean =>
    declarations.some((node) => node.getSourceFile().fileName.startsWith(inProject('dist/')));
  const isPublic = ({ valueDeclaration: node }: { valueDeclaration?: ts.Declaration }): boolean =>
    !node || !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

  function describe(at: string, type: ts.Type, within: readonly ts.Type[]): string[] {
    const inner = (suffix: string, part: ts.Type): string[] =>
      describe(at + suffix, part, [...within, type]);
    const name = exported.get(type.aliasSymbol ?? type.symbol);
    if (name && within.length > 0) return [`${at}: ${name}`];
    if (within.includes(type)) return [`${at}: itself`];
    if (type.isUnion()) return type.types.flatMap((part) => inner('', part));
    if (type.isIntersection()) return type.types.flatMap((part) => inner('', part));
    if (!(type.flags & ts.TypeFlags.Object)) return [`${at}: ${checker.typeToString(type)}`];

    const { objectFlags } = type as ts.ObjectType;
    const isForeign = objectFlags & (ts.ObjectFlags.Reference | ts.ObjectFlags.ClassOrInterface);
    if (isForeign && !(type.symbol && isOurs(type.symbol))) {
      const kind = type.symbol?.name ?? 'tuple';
      const held = checker.getTypeArguments(type as ts.TypeReference).slice(0, 2);
      return [`${at}: ${kind}`, ...held.flatMap((part) => inner(`<${kind}>`, part))];
    }
    const calls = (prefix: string, signatures: readonly ts.Signature[]): string[] =>
      signatures.flatMap((signature) => {
        if (!isPublic({ valueDeclaration: signature.declaration })) return [];
        const parameters = signature.parameters.flatMap((parameter, position) => {
          const node = parameter.valueDeclaration as ts.ParameterDeclaration;
          const mark = node.dotDotDotToken ? '...' : node.questionToken ? '?' : '';
          return inner(`${prefix}(${position}${mark})`, checker.getTypeOfSymbol(parameter));
        });
        return [...parameters, ...inner(`${prefix}()`, signature.getReturnType())];
      });
    const members = type.getProperties().filter((member) => isOurs(member) && isPublic(member));
    return [
      ...calls('', type.getCallSignatures()),
      ...calls(' new', type.getConstructSignatures()),
      ...checker.getIndexInfosOfType(type).flatMap((info) => inner('.*', info.type)),
      ...members.flatMap((member) => {
        const key = member.name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]');
        const mark = member.flags & ts.SymbolFlags.Optional ? '?' : '';
        return inner(`.${key}${mark}`, checker.getTypeOfSymbol(member));
      }),
    ];
  }

  const facts = [...exported].flatMap(([symbol, name]) => {
    const isType = symbol.flags & ts.SymbolFlags.Type;
    const valueName = isType ? `typeof ${name}` : name;
    return [
      ...(isType ? describe(name, checker.getDeclaredTypeOfSymbol(symbol), []) : []),
      ...(symbol.flags & ts.SymbolFlags.Value
        ? describe(valueName, checker.getTypeOfSymbol(symbol), [])
        : []),
    ];
  });
  // The question mark has said that already.
  return facts.filter((fact) => !/\?\)?: undefined$/.test(fact));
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
