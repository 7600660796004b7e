import { list, objectsHash, record, row, tuple } from "./composites.js";
import * as scalars from "./java/scalars.js";
import { checkKeyType, type FlinkKeyType, type KeyType, publish } from "./key-type.js";

type FieldTypes = readonly FlinkKeyType<never>[];

/** The key of a composite type: one value, or null, for each field. */
type Fields<T extends FieldTypes> = {
  readonly [I in keyof T]: T[I] extends FlinkKeyType<infer K> ? K | null : never;
};

type Composite = <T extends FieldTypes>(...fields: T) => FlinkKeyType<Fields<T>>;

function compose<K>(make: (fields: KeyType[]) => KeyType, fields: FieldTypes): FlinkKeyType<K> {
  return publish(make(fields.map((field, i) => checkKeyType(field, `field type ${i}`))));
}

interface JavaTypes {
  /** `Byte`: a whole number from -128 to 127. */
  readonly BYTE: FlinkKeyType<number>;
  /** `Short`: a whole number from -32768 to 32767. */
  readonly SHORT: FlinkKeyType<number>;
  /** `Integer`: a whole number of 32 bits. */
  readonly INT: FlinkKeyType<number>;
  /** `Long`: a bigint of 64 bits, or a safe integer. */
  readonly LONG: FlinkKeyType<bigint | number>;
  /** `Float`: a number, rounded to the nearest Float as Java's cast does. */
  readonly FLOAT: FlinkKeyType<number>;
  /** `Double`: a number. As in Java, -0 and 0 are different keys. */
  readonly DOUBLE: FlinkKeyType<number>;
  /** `Boolean`: true or false. */
  readonly BOOLEAN: FlinkKeyType<boolean>;
  /** `Character`: a string of one UTF-16 unit. */
  readonly CHAR: FlinkKeyType<string>;
  /** `String`: any string, hashed as it is. */
  readonly STRING: FlinkKeyType<string>;
  /** `java.util.UUID`: its usual text, with hyphens. */
  readonly UUID: FlinkKeyType<string>;
  /** `BigInteger`: a bigint or a safe integer. */
  readonly BIG_INT: FlinkKeyType<bigint | number>;
  /** `BigDecimal`: decimal text. The scale counts, so "1.0" and "1.00" are different keys. */
  readonly BIG_DEC: FlinkKeyType<string>;
  /** `java.util.Date`: a `Date`, or ISO 8601 text with an offset, in whole milliseconds. */
  readonly DATE: FlinkKeyType<string | Date>;
  /** `java.sql.Timestamp` as a DataStream key: a `Date`, or ISO 8601 text with an offset. */
  readonly SQL_TIMESTAMP: FlinkKeyType<string | Date>;
  /** `Instant`: a `Date`, or ISO 8601 text with an offset. */
  readonly INSTANT: FlinkKeyType<string | Date>;
  /** `LocalDate`: text such as "2026-03-04". */
  readonly LOCAL_DATE: FlinkKeyType<string>;
  /** `LocalTime`: text such as "12:30:00.5". */
  readonly LOCAL_TIME: FlinkKeyType<string>;
  /** `LocalDateTime`: text such as "2026-03-04T12:30:00", with no offset. */
  readonly LOCAL_DATE_TIME: FlinkKeyType<string>;
  /** Flink's `Tuple1` to `Tuple25`: an array of the fields. */
  readonly TUPLE: Composite;
  /** A positional Flink `Row` of kind INSERT, as a DataStream key: an array of the fields. Not a SQL key. */
  readonly ROW: Composite;
  /** A Java `record` with the hashCode that the JDK gives it: an array of the components. */
  readonly RECORD: Composite;
  /** A class whose hashCode is `Objects.hash(a, b, ...)`: an array of those values. */
  readonly OBJECTS_HASH: Composite;
  /** `java.util.List`: an array of any length. */
  readonly LIST: <K>(element: FlinkKeyType<K>) => FlinkKeyType<readonly (K | null)[]>;
}

/**
 * The Java types of DataStream keys, under the names of Flink's own `Types`. For a SQL key, see `sqlKey`.
 * @example Types.TUPLE(Types.STRING, Types.LONG).hashCode(["acme", 42n])
 */
export const Types: JavaTypes = Object.freeze<JavaTypes>({
  BYTE: publish(scalars.BYTE),
  SHORT: publish(scalars.SHORT),
  INT: publish(scalars.INT),
  LONG: publish(scalars.LONG),
  FLOAT: publish(scalars.FLOAT),
  DOUBLE: publish(scalars.DOUBLE),
  BOOLEAN: publish(scalars.BOOLEAN),
  CHAR: publish(scalars.CHAR),
  STRING: publish(scalars.STRING),
  UUID: publish(scalars.UUID),
  BIG_INT: publish(scalars.BIG_INT),
  BIG_DEC: publish(scalars.BIG_DEC),
  DATE: publish(scalars.DATE),
  SQL_TIMESTAMP: publish(scalars.SQL_TIMESTAMP),
  INSTANT: publish(scalars.INSTANT),
  LOCAL_DATE: publish(scalars.LOCAL_DATE),
  LOCAL_TIME: publish(scalars.LOCAL_TIME),
  LOCAL_DATE_TIME: publish(scalars.LOCAL_DATE_TIME),
  TUPLE: (...fields) => compose(tuple, fields),
  ROW: (...fields) => compose(row, fields),
  RECORD: (...fields) => compose(record, fields),
  OBJECTS_HASH: (...fields) => compose(objectsHash, fields),
  LIST: (...fields) => compose(list, fields),
});
