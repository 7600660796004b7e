// The second of a workflow's four steps, which does no I/O. A job's key type and size come from the options, or else from
// what Flink made. Where both speak, the options win.

import { badCall, badValue, unsupported } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { printable } from "../../core/show.js";
import type { KeyType } from "../../keys/key-type.js";
import type { PlanData } from "../../salts/salt-plan.js";
import { holdsCustom, unsalting } from "../../salts/salting.js";
import { whyNoReader } from "../../savepoint/keys/stored-key.js";
import type { KeyInput } from "../inputs/key-input.js";
import type { Opened } from "../inputs/open.js";
import type { SettingsOptions } from "../options.js";
import { asHashed, type Facts, mergeFacts } from "./facts.js";

/** What is known of the job. A workflow asks for what it needs through the functions below, which say what is missing. */
export interface Settings {
  input: KeyInput;
  /** Undefined if nothing that Flink made was given. */
  facts: Facts | undefined;
  /** `from` as it may be repeated, with no password in it. */
  from: string[];
  type: KeyType | undefined;
  parallelism: number | undefined;
  maxParallelism: number | undefined;
  /** Where the options and the facts differ. */
  notes: string[];
}

export interface SettingsRequest {
  /** A salt plan that the job may run. Its salt is then no part of the job's key. */
  plan?: PlanData | undefined;
  /** Whether the user may ask how a DataStream snapshot's keys would fall in SQL. Nothing may be fitted to that. */
  allowsWhatIf?: boolean;
}

export function resolveSettings(
  { input, from, givenType }: Opened,
  options: SettingsOptions,
  { plan, allowsWhatIf }: SettingsRequest = {},
): Settings {
  // Beside `from`, a snapshot is only a list of keys, which may be meant for another job than its own.
  const own = input.kind === "snapshot" && from.length > 0 ? [] : [input.facts ?? []].flat();
  const all = [...own, ...from.map(({ facts }) => facts)];
  const facts = all.length > 0 ? all.reduce(mergeFacts) : undefined;
  for (const option of ["window", "totals"] as const)
    if (options[option] && (!facts?.vertex || input.kind === "counter"))
      throw badCall(`\`${option}\` goes with \`from\` and a running job`, option);

  const jobType = facts?.key.type;
  const knownType = jobType && plan && unsalting(jobType, plan.type) ? plan.type : jobType;
  if (input.hidden) checkHashCodesSuffice(input, givenType, plan);
  const type = input.hidden?.standInType ?? givenType ?? knownType ?? input.fallbackType ?? plan?.type;
  if (type && facts) checkSameKind(type, facts, allowsWhatIf === true && from.length === 0);

  const compared = [
    [options.sql === undefined ? "type" : "sql", givenType?.name, knownType?.name],
    ["parallelism", options.parallelism, facts?.parallelism],
    ["maxParallelism", options.maxParallelism, facts?.maxParallelism],
  ] as const;
  return {
    input,
    facts,
    from: from.map(({ location }) => location),
    type,
    parallelism: options.parallelism ?? facts?.parallelism,
    maxParallelism: options.maxParallelism ?? facts?.maxParallelism,
    notes: compared
      .filter(([, given, known]) => given && known && given !== known)
      .map(
        ([option, given, known]) =>
          `using \`${option}\` ${printable(`${given}`, 100)}, where ${facts!.label} has ${printable(`${known}`, 100)}`,
      ),
  };
}

export function requireKeysThemselves({ hidden }: KeyInput): void {
  if (hidden) throw unsupported(`a salt plan needs the keys themselves, and ${hidden.why}`);
}

function checkHashCodesSuffice(
  input: KeyInput,
  given: KeyType | undefined,
  plan: PlanData | undefined,
): void {
  if (plan) requireKeysThemselves(input);
  const jobType = input.facts?.key.type;
  if (given && jobType && asHashed(given) !== asHashed(jobType))
    throw wrongValue(
      "the key type",
      `left out, or the job's own (${printable(jobType.name, 100)})`,
      given.name,
    );
}

/** SQL hashes a key's binary row, and DataStream its Java object. One in place of the other gives loads that look right. */
function checkSameKind(type: KeyType, { key: { isSql }, label }: Facts, allowsWhatIf: boolean): void {
  const name = printable(type.name, 200);
  if (isSql === true && !type.sql) {
    throw badValue(
      `${label} has a SQL operator here, so the key needs \`sql\` and its columns' types, such as STRING or BIGINT, got the DataStream type ${name}. The two hash the same value differently`,
      "sql",
    );
  }
  if (isSql === false && type.sql && !allowsWhatIf) {
    throw badValue(
      `${label} has a DataStream operator here, so the key needs \`type\`, got ${name}. The two hash the same value differently`,
      "type",
    );
  }
}

export function requireType({ type, facts, input, from }: Settings): KeyType {
  if (type) return type;
  const storedKey = input.facts?.stored?.state.key;
  if (storedKey && from.length === 0)
    throw unsupported(
      `the savepoint's keys cannot be read: ${whyNoReader(storedKey)}`,
      storedKey.wayOut?.option,
    );
  const why = facts ? `${facts.label} does not tell the key type: ${facts.key.whyNoType}. So ` : "";
  throw badCall(
    `${why}name the key's type, since each hashes differently: \`type\` String, Long, Integer, ... for a DataStream job, or \`sql\` STRING, BIGINT, ... for a SQL job`,
    facts?.key.isSql ? "sql" : "type",
  );
}

/** @param fallback one to assume when nothing else gives it */
export function requireParallelism({ parallelism, facts }: Settings, fallback?: number): number {
  const found = parallelism ?? fallback;
  if (found !== undefined) return found;
  throw badCall(
    `\`parallelism\` must be the number of subtasks, got none${facts ? `, and ${facts.label} does not tell it` : ""}`,
    "parallelism",
  );
}

/** Undefined where Flink's default may stand in. It may not for a job that exists, and so has one of its own. */
export function knownMaxParallelism(
  { maxParallelism, facts }: Settings,
  fallback?: number,
): number | undefined {
  const found = maxParallelism ?? fallback;
  if (found !== undefined || !facts?.vertex) return found;
  throw badCall(
    "this version of Flink does not tell the job's max parallelism. Pass it as `maxParallelism`, or add a savepoint as a second `from`",
    "maxParallelism",
  );
}

/** Whether the keys have no type that a salt plan could name. */
export function isNameless({ input, type }: Settings): boolean {
  return input.isNameless === true || (!input.hidden && type !== undefined && holdsCustom(type));
}

/** The snapshot's operator, if the input or `from` has one. */
export const storedIn = ({ input, facts }: Settings): Facts["stored"] => input.facts?.stored ?? facts?.stored;
