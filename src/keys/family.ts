import { wrongValue } from "../core/guards.js";
import { checkKeyType, type FlinkKeyType, type KeyType, publish } from "./key-type.js";
import { malformedName, type TypeSyntax } from "./type-syntax.js";

/** A type name that is being parsed. */
export interface TypeName {
  /** The words before the brackets, without a package that Java or Flink owns: "Tuple2". */
  word: string;
  syntax: TypeSyntax;
  /** Parses an item of `syntax` as a type of any family. */
  parseItem: (item: TypeSyntax) => KeyType;
}

/** A line of the table of key types: one type, such as Long, or a way to make them, such as the tuples. */
export interface KeyFamily<Api = undefined> {
  /** The name of one of its types. Errors list it, and a test parses it back. */
  readonly example: string;
  /** Matches the `word` of its names. */
  readonly pattern: RegExp;
  readonly parse: (name: TypeName) => KeyType;
  /** Its member of `Types`, or undefined if it has none. */
  readonly api: Api;
}

/** The types between a name's angle brackets, of which there must be `count` if that is given. */
export function typeArguments({ word, syntax, parseItem }: TypeName, count?: number): KeyType[] {
  if (syntax.bracket !== undefined && syntax.bracket !== "<") throw malformedName(syntax.text);
  const fields = syntax.items.map(parseItem);
  if (count === undefined || fields.length === count) return fields;
  throw wrongValue(`the number of type arguments of ${word}`, String(count), fields.length);
}

export type ScalarFamily<K> = KeyFamily<FlinkKeyType<K>>;

/** The family of a type with no fields. It also answers to its primitive's name. */
export function scalarFamily<K>(type: KeyType): ScalarFamily<K> {
  return {
    example: type.name,
    pattern: new RegExp(`^(${type.name}|${type.primitive ?? type.name})$`, "i"),
    parse(name) {
      typeArguments(name, 0);
      return type;
    },
    api: publish(type),
  };
}

export type FieldTypes = readonly FlinkKeyType<never>[];

/** The key of a composite type: one value, or null, for each field. */
export type Fields<T extends FieldTypes> = {
  readonly [I in keyof T]: T[I] extends FlinkKeyType<infer K> ? K | null : never;
};

export type Composite = <T extends FieldTypes>(...fields: T) => FlinkKeyType<Fields<T>>;

/** Makes a composite type from field types that a user gave. */
export function compose<K>(make: (fields: KeyType[]) => KeyType, fields: FieldTypes): FlinkKeyType<K> {
  return publish(make(fields.map((field, i) => checkKeyType(field, `field type ${i}`))));
}
