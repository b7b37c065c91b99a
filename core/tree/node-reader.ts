import type { PropertyState, PropertyType } from '../contracts/property-state.js';

const NONE: readonly string[] = Object.freeze([]);

/** The typed shortcuts that states and builders share. */
export abstract class PropertyReader {
  abstract getProperty(name: string): PropertyState | undefined;

  hasProperty(name: string): boolean {
    return this.getProperty(name) !== undefined;
  }

  getString(name: string): string | undefined {
    return this.typed(name, 'String', false) as string | undefined;
  }

  getStrings(name: string): readonly string[] {
    return (this.typed(name, 'String', true) as readonly string[] | undefined) ?? NONE;
  }

  getName(name: string): string | undefined {
    return this.typed(name, 'Name', false) as string | undefined;
  }

  getNames(name: string): readonly string[] {
    return (this.typed(name, 'Name', true) as readonly string[] | undefined) ?? NONE;
  }

  getBoolean(name: string): boolean {
    return this.typed(name, 'Boolean', false) === true;
  }

  getLong(name: string): bigint {
    return (this.typed(name, 'Long', false) as bigint | undefined) ?? 0n;
  }

  private typed(name: string, type: PropertyType, isArray: boolean): unknown {
    const property = this.getProperty(name);
    return property?.type === type && property.isArray === isArray ? property.value : undefined;
  }
}
