/** Compiles conditions and operands to functions of a node. Its caller has checked the node itself. */
import type { NodeState } from '../core/contracts/node-state.js';
import { baseName, joinPath } from '../core/paths/path.js';
import { Property, valuesOf } from '../core/tree/property.js';
import type { Blob, PropertyState, PropertyType, Value } from '../core/contracts/property-state.js';
import { toText } from '../core/tree/values.js';
import { comparable, comparand, compare, identity } from './compare.js';
import { inRange } from './ranges.js';
import { type Condition, type Inequality, type Operand, TYPE_PROPERTIES } from './syntax.js';

export interface Candidate {
  readonly path: string;
  readonly state: NodeState;
}

/** Whether the node or property at a path may be read. */
export type CanRead = (path: string) => boolean;
export type Reader = (node: Candidate) => PropertyState | undefined;
type Test = (node: Candidate) => boolean;

const HOLDS: Record<Inequality, (order: number) => boolean> = {
  '<>': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

export function isHidden(name: string): boolean {
  return name.startsWith(':');
}

export function compileCondition(condition: Condition, canRead?: CanRead): Test {
  const some = (operand: Operand, holds: (value: Value, type: PropertyType) => boolean): Test => {
    const read = compileOperand(operand, canRead);
    return (node) => {
      const property = read(node);
      if (!property || property.type === 'Binary') return false;
      return valuesOf(property).some((value) => holds(value, property.type));
    };
  };
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const tests = condition.parts.map((part) => compileCondition(part, canRead));
      const quantifier = condition.kind === 'and' ? 'every' : 'some';
      return (node) => tests[quantifier]((test) => test(node));
    }
    case 'not': {
      const test = compileCondition(condition.of, canRead);
      return (node) => !test(node);
    }
    case 'node':
    case 'children':
    case 'descendants':
      return ({ path }) => inRange(path, condition);
    case 'type': {
      const tests = TYPE_PROPERTIES.map((name) =>
        some({ kind: 'property', steps: [], name }, (value) => value === condition.name),
      );
      return (node) => tests.some((test) => test(node));
    }
    case 'exists': {
      const read = compileOperand(condition.operand, canRead);
      return (node) => read(node) !== undefined;
    }
    case 'like':
      return some(condition.operand, (value) => condition.matches(toText(value)));
    case 'in': {
      const wanted = perType((type) => {
        const values = condition.literals.flatMap((literal) => comparand(literal, type) ?? []);
        return new Set(values.map(identity));
      });
      return some(condition.operand, (value, type) =>
        wanted(type).has(identity(comparable(value, type))),
      );
    }
    default: {
      const bounds = perType((type) => comparand(condition.literal, type));
      const holds = HOLDS[condition.kind];
      return some(condition.operand, (value, type) => {
        const bound = bounds(type);
        return bound !== undefined && holds(compare(comparable(value, type), bound));
      });
    }
  }
}

export function compileOperand(operand: Operand, canRead?: CanRead): Reader {
  switch (operand.kind) {
    case 'property': {
      const { steps, name } = operand;
      if (isHidden(name) || steps.some(isHidden)) return () => undefined;
      return ({ path, state }) => {
        for (const step of steps) state = state.getChildNode(step);
        const property = state.getProperty(name);
        if (!property || !canRead) return property;
        const holder = steps.reduce(joinPath, path);
        return canRead(holder) && canRead(joinPath(holder, name)) ? property : undefined;
      };
    }
    case 'path':
      return ({ path }) => new Property('', 'Path', false, path);
    case 'name':
      return ({ path }) => new Property('', 'Name', false, baseName(path));
    case 'localname':
      return ({ path }) => new Property('', 'String', false, baseName(path).replace(/^[^:]*:/, ''));
    default: {
      const read = compileOperand(operand.of, canRead);
      return (node) => {
        const property = read(node);
        return property && applyFunction(operand.kind, property);
      };
    }
  }
}

function applyFunction(
  kind: 'lower' | 'upper' | 'length',
  property: PropertyState,
): PropertyState | undefined {
  const isBinary = property.type === 'Binary';
  if (isBinary && kind !== 'length') return undefined;
  const values = valuesOf(property).map((value) => {
    if (kind === 'length') return BigInt((isBinary ? (value as Blob) : toText(value)).length);
    return kind === 'lower' ? toText(value).toLowerCase() : toText(value).toUpperCase();
  });
  const type = kind === 'length' ? 'Long' : 'String';
  return new Property('', type, property.isArray, property.isArray ? values : values[0]);
}

function perType<T>(compute: (type: PropertyType) => T): (type: PropertyType) => T {
  const known = new Map<PropertyType, T>();
  return (type) => {
    if (!known.has(type)) known.set(type, compute(type));
    return known.get(type)!;
  };
}
