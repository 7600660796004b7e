import { checkName, wrongValue } from "../core/guards.js";
import { list, objectsHash, record, row, tuple } from "./composites.js";
import * as scalars from "./java/scalars.js";
import { UNPREDICTABLE } from "./key-errors.js";
import { type FlinkKeyType, type KeyType, publish } from "./key-type.js";
import { sqlKeyType } from "./sql/sql-key.js";
import { checkNameLength, checkNesting } from "./type-limits.js";

const SCALARS = new Map<string, KeyType>([
  ...Object.values(scalars).map((type) => [type.name.toLowerCase(), type] as const),
  ["int", scalars.INT],
  ["char", scalars.CHAR],
]);

const COMPOSITES = new Map([
  ["tuple", tuple],
  ["row", row],
  ["record", record],
  ["objects.hash", objectsHash],
  ["list", list],
  ["arraylist", list],
]);

// `java.sql.Date` is left out: its hashCode depends on the JVM's time zone.
const PACKAGE =
  /^(java\.(lang|util|math|time)|java\.sql(?=\.timestamp)|org\.apache\.flink\.(api\.java\.tuple|types))\./;

/** The nearest Java type to each SQL type. */
const JAVA_TWINS = new Map(
  Object.entries({
    Boolean: "BOOLEAN",
    Byte: "TINYINT",
    Short: "SMALLINT",
    Integer: "INT INTEGER",
    Long: "BIGINT",
    Float: "FLOAT",
    Double: "DOUBLE",
    Character: "CHAR CHARACTER",
    String: "STRING VARCHAR",
    BigDecimal: "DECIMAL NUMERIC",
    Date: "DATE",
    LocalTime: "TIME",
    Timestamp: "TIMESTAMP",
    Instant: "TIMESTAMP_LTZ",
  }).flatMap(([java, sql]) => sql.split(" ").map((name) => [name, java] as const)),
);

/**
 * Reads a key type from its name: `int`, `java.lang.String`, `Tuple2<String, Long>` or `SQL(STRING, BIGINT)`.
 * Case and spacing are free, but a bare `STRING` or `INT` is refused, since Java and SQL hash differently.
 */
export function parseKeyType(name: string): FlinkKeyType {
  checkName("name", name);
  checkNameLength(name);
  const text = name.trim();
  const columns = /^sql\s*\((.*)\)$/is.exec(text)?.[1];
  // The commas between columns are those outside parentheses, unlike the one in DECIMAL(10, 2).
  if (columns !== undefined) return publish(sqlKeyType(columns.split(/,(?![\d\s]*\))/)));
  checkNotSql(text);
  return publish(parseJavaType(text));
}

function checkNotSql(text: string): void {
  const word = /^(\w+)\s*(\([\d\s,]*\))?$/.exec(text)?.[1] ?? "";
  const java = JAVA_TWINS.get(word.toUpperCase());
  if (!java || (word !== word.toUpperCase() && SCALARS.has(text.toLowerCase()))) return;
  const advice = `It is ambiguous, and the two hash differently: write "${java}" for a DataStream key, or "SQL(${text.toUpperCase()})" for a SQL key`;
  throw wrongValue("a type name", "clearly Java or SQL", text, advice);
}

function parseJavaType(text: string): KeyType {
  if (/\[\s*\]|^\[[a-z]/i.test(text)) throw unpredictable(text, UNPREDICTABLE.array);
  // Flink prints a tuple's TypeInformation as "Java Tuple2<...>".
  const tokens = text.replace(/\bJava\s+(?=Tuple)/gi, "").match(/[<>,]|[^<>,]+/g) ?? [];
  const pending = tokens
    .map((token) => token.trim())
    .filter(Boolean)
    .reverse();
  const take = (token: string) => pending.at(-1) === token && pending.pop();
  const malformed = () => wrongValue("a type name", "well formed, such as Tuple2<String, Long>", text);

  function next(depth: number): KeyType {
    checkNesting(depth, text);
    const word = pending.pop();
    if (word === undefined || "<>,".includes(word)) throw malformed();
    const make = constructorOf(word);
    const fields: KeyType[] = [];
    if (take("<")) {
      do fields.push(next(depth + 1));
      while (take(","));
      if (!take(">")) throw malformed();
    }
    return make(fields);
  }

  const type = next(0);
  if (pending.length > 0) throw malformed();
  return type;
}

function constructorOf(word: string): (fields: KeyType[]) => KeyType {
  const name = word
    .toLowerCase()
    .replace(/\s*\.\s*/g, ".")
    .replace(PACKAGE, "");
  const taking = (count: number, make: (fields: KeyType[]) => KeyType) => (fields: KeyType[]) => {
    if (fields.length === count) return make(fields);
    throw wrongValue(`the number of type arguments of ${word}`, String(count), fields.length);
  };
  const scalar = SCALARS.get(name);
  if (scalar) return taking(0, () => scalar);
  if (/^tuple\d+$/.test(name)) return taking(Number(name.slice(5)), tuple);
  if (name === "generictype") return taking(1, (fields) => fields[0]!);
  const composite = COMPOSITES.get(name);
  if (composite) return composite;

  if (name.includes("enum")) throw unpredictable(word, UNPREDICTABLE.enum);
  if (name.includes("array")) throw unpredictable(word, UNPREDICTABLE.array);
  if (/proto|message/.test(name)) throw unpredictable(word, UNPREDICTABLE.protobuf);
  const known = `${Object.values(scalars)
    .map((type) => type.name)
    .join(", ")}, TupleN<>, Row<>, List<>, Record<>, Objects.hash<> and SQL()`;
  const advice = `The types are ${known}. For a POJO, use defineKeyType. An enum or a Protobuf message has a hashCode that changes between JVM runs, so nothing can predict it: key by its name() or by its fields`;
  throw wrongValue("a type name", "a known key type", word, advice);
}

function unpredictable(name: string, reason: string): RangeError {
  return wrongValue("a type name", "a type with a stable hashCode", name, reason);
}
