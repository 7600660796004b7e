// Works out, at compile time, the JavaScript value of a column from the text of its SQL type.

type Space = " " | "\n" | "\t";
type Trim<T extends string> = T extends `${Space}${infer Rest}`
  ? Trim<Rest>
  : T extends `${infer Rest}${Space}`
    ? Trim<Rest>
    : T;

type ScalarValue<T extends string> = T extends `BIGINT${string}`
  ? bigint | number
  : T extends `${"TINYINT" | "SMALLINT" | "INT" | "FLOAT" | "DOUBLE"}${string}`
    ? number
    : T extends `BOOLEAN${string}`
      ? boolean
      : T extends `${"BYTES" | "BINARY" | "VARBINARY"}${string}`
        ? Uint8Array
        : T extends `TIMESTAMP${"_LTZ" | `${string}LOCAL`}${string}`
          ? string | Date
          : string;

/** How many of a mark some text has, as the length of a tuple. */
type Count<
  T extends string,
  Mark extends string,
  Found extends 0[] = [],
> = T extends `${string}${Mark}${infer Rest}` ? Count<Rest, Mark, [...Found, 0]> : Found["length"];

type IsClosed<T extends string> = [Count<T, "<">, Count<T, "(">] extends [Count<T, ">">, Count<T, ")">]
  ? true
  : false;

/** Cuts a ROW's fields at the commas outside all brackets. `Begun` is the start of a field that goes on. */
type RowValues<T extends string, Begun extends string = ""> = T extends `${infer Head},${infer Rest}`
  ? IsClosed<`${Begun}${Head}`> extends true
    ? [FieldValue<Trim<`${Begun}${Head}`>>, ...RowValues<Rest>]
    : RowValues<Rest, `${Begun}${Head},`>
  : [FieldValue<Trim<`${Begun}${T}`>>];

/** The words that may come second in a type. After any other, the first word was the field's name. */
type SecondWord = "NOT" | "NULL" | "PRECISION" | "VARYING" | "WITH" | "(" | "<";

type FieldValue<T extends string> = T extends `${infer First} ${infer Rest}`
  ? First extends `${string}${"<" | "("}${string}`
    ? NullableValue<T>
    : Trim<Rest> extends `${SecondWord}${string}`
      ? NullableValue<T>
      : NullableValue<Trim<Rest>>
  : NullableValue<T>;

type Value<T extends string> = T extends `ARRAY${"" | " "}<${infer Element}>`
  ? readonly NullableValue<Trim<Element>>[]
  : T extends `ROW${"" | " "}<${infer Fields}>`
    ? Readonly<RowValues<Fields>>
    : T extends `ROW${"" | " "}(${infer Fields})`
      ? Readonly<RowValues<Fields>>
      : ScalarValue<T>;

type NullableValue<T extends string> = T extends `${infer Bare} NOT NULL`
  ? Value<Trim<Bare>>
  : Value<T extends `${infer Bare} NULL` ? Trim<Bare> : T> | null;

/** A quoted name may hold commas and brackets, so each becomes a plain one before the text is cut. */
type PlainNames<T extends string> = T extends `${infer Before}\`${string}\`${infer After}`
  ? `${Before}NAME ${PlainNames<After>}`
  : T;

/** The key of a SQL key type: one value for each column, with null for NULL. */
export type SqlRow<T extends readonly string[]> = {
  readonly [I in keyof T]: string extends T[I] ? unknown : NullableValue<Trim<PlainNames<Uppercase<T[I]>>>>;
};
