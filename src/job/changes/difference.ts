// Decides whether an old operator's state means the same to its partner in the new job. It passes only what it finds equal,
// or what harmless.ts lists.

import { printable, show } from "../../core/show.js";
import type { DescribedJob, DescribedOperator } from "./description.js";
import { keepSameState, mayDiffer, survivesUpgrade, TTL_FIELDS, ttlMayComeOrGo } from "./harmless.js";
import { isFlinksClass, roleOf, usesEventTime } from "./roles.js";
import { withoutBrackets } from "./sql-text.js";
import { type Lineage, rowsOf } from "./streams.js";
import { isAggregate, type Term, type Traced } from "./trace.js";

export interface Difference {
  fate: "changed" | "broken";
  /** The start of a sentence. */
  what: string;
  /** Whether it lies in the operator's input, where input-change.ts can tell more. */
  isOfInput?: boolean;
}

/** One operator of a pair. */
export interface Partner {
  job: DescribedJob;
  operator: DescribedOperator;
  traced: Traced;
  /** Set on both if a migration rewrites the pair's keys: whether this one's key has a salt. */
  hasSalt?: boolean | undefined;
}

type PairCheck = (old: Partner, now: Partner) => Difference[];

const changed = (what: string): Difference => ({ fate: "changed", what });
const broken = (what: string): Difference => ({ fate: "broken", what });
export const fromTo = (old: string | undefined, now: string | undefined): string =>
  `from ${printable(old || "nothing", 160)} to ${printable(now || "nothing", 160)}`;

/** The worst difference, and among those the first in the order of the checks. Undefined if the state fits. */
export function findDifference(old: Partner, now: Partner): Difference | undefined {
  const checks: PairCheck[] = roleOf(old.operator).holdsState
    ? [ofClass, ofKey, ofTerms, ofStoredRows, ofTtl, ofFields, ofIdentity, ofRows, ofSurroundings]
    : [ofRows, ofStoredRows, ofSurroundings];
  const found = checks.flatMap((check) => check(old, now));
  // If the same rows come, by the same formulas, then only the way in which a union lines its columns up can differ.
  if (
    found.includes(OTHER_LINEUP) &&
    ofRows(old, now).length === 0 &&
    roleOf(old.operator).holdsState &&
    !roleOf(old.operator).isSink
  )
    found.push(broken("what it stores now comes from other columns of its input"));
  const worst = found.find(({ fate }) => fate === "broken") ?? found[0];
  // With no state, there is nothing to misread.
  return worst && !roleOf(old.operator).holdsState ? { ...worst, fate: "changed" } : worst;
}

function ofClass({ operator: old }: Partner, { operator: now }: Partner): Difference[] {
  const [before, after] = [roleOf(old), roleOf(now)];
  if (after.attributes?.has("partialFinalType") && !before.attributes?.has("partialFinalType"))
    return [
      broken("table.optimizer.distinct-agg.split.enabled has split it into two aggregates with other state"),
    ];
  if (before.kind === after.kind && keepSameState(before.stateClass, after.stateClass)) return [];
  const what = `its class changed ${fromTo(before.stateClass, after.stateClass)}`;
  // The user's own operator may only have been renamed.
  return [isFlinksClass(old.class) || isFlinksClass(now.class) ? broken(what) : changed(what)];
}

const textOf = ({ formulas }: Lineage) => formulas.map(withoutBrackets).join(" or ");
const listOf = (items: readonly Lineage[]) => items.map(textOf).join(", ");
const overlap = (one: readonly string[], other: readonly string[]) =>
  one.some((item) => other.includes(item));

/** Whether two lineages are different columns of one and the same operator with state. */
function areSiblings(one: Lineage, other: Lineage): boolean {
  const [mine, theirs] = [one, other].map(({ origin }) => /^(#[^.]+)\.\d+$/.exec(origin)?.[1]);
  return mine !== undefined && mine === theirs && one.origin !== other.origin;
}

function ofKey(old: Partner, now: Partner): Difference[] {
  const [oldType, newType] = [old, now].map(({ operator, hasSalt }) => {
    const type = operator.key?.join(", ");
    return hasSalt ? (/^Tuple<(.*), Int>$/.exec(type ?? "")?.[1] ?? `${type} with no salt`) : type;
  });
  const found: Difference[] = [];
  for (const [side, before] of old.traced.keys.entries()) {
    const after = now.traced.keys[side] ?? [];
    const isOther = (column: Lineage, i: number) =>
      !overlap(column.formulas, after[i]!.formulas) || areSiblings(column, after[i]!);
    if (before.length !== after.length || before.some(isOther))
      found.push(broken(`its key changed ${fromTo(listOf(before), listOf(after))}`));
    else if (before.some(({ origin }, i) => origin !== after[i]!.origin)) found.push(OTHER_INPUT);
  }
  return oldType === newType
    ? found
    : [...found, broken(`its key's type changed ${fromTo(oldType, newType)}`)];
}

const OTHER_INPUT: Difference = {
  fate: "changed",
  what: "its input is computed in another way",
  isOfInput: true,
};

const OTHER_LINEUP: Difference = { ...OTHER_INPUT };

/** Compares what is stored, position by position. */
function ofPositions(noun: string, before: readonly Lineage[], after: readonly Lineage[]): Difference[] {
  if (before.length !== after.length)
    return [broken(`its ${noun}s changed ${fromTo(listOf(before), listOf(after))}`)];
  return before.flatMap((old, position) => {
    const now = after[position]!;
    if (old.origin === now.origin) return [];
    const what = `its ${noun} ${position + 1} changed ${fromTo(textOf(old), textOf(now))}`;
    const hasMoved = after.some(({ origin }, i) => origin === old.origin && origin !== before[i]!.origin);
    if (hasMoved || areSiblings(old, now)) return [broken(what)];
    if (textOf(old) === textOf(now)) return [OTHER_LINEUP];
    if (overlap(old.formulas, now.formulas)) return [OTHER_INPUT];
    // Another formula over the same columns is another rule, where other columns are other data.
    const isSameData = overlap(old.roots, now.roots) || old.roots.length + now.roots.length === 0;
    return [isSameData ? changed(what) : broken(what)];
  });
}

/** These attributes decide which rows are kept or matched, and not how any is stored. */
const RULES = /^(where|condition)$/;

function ofTerms({ traced: old }: Partner, { traced: now }: Partner): Difference[] {
  const found: Difference[] = [];
  for (const name of new Set([...old.terms.keys(), ...now.terms.keys()])) {
    const [before, after] = [old.terms.get(name) ?? [], now.terms.get(name) ?? []];
    const outlineOf = (terms: readonly Term[]) => terms.map(({ outline }) => outline).join();
    const noun = name === "select" ? "function" : RULES.test(name) ? "condition" : name;
    const what = `its ${name === "select" ? "functions" : noun} changed ${fromTo(listOf(before), listOf(after))}`;
    if (RULES.test(name)) {
      if (listOf(before) !== listOf(after)) found.push(changed(what));
      else if (before[0]?.origin !== after[0]?.origin) found.push(OTHER_INPUT);
    } else if (outlineOf(before) !== outlineOf(after)) {
      found.push(broken(what));
    } else {
      const differences = ofPositions(noun, before, after);
      found.push(
        ...(name === "select"
          ? differences
          : differences.map((each) => (each.isOfInput ? each : broken(what)))),
      );
    }
  }
  return found;
}

function ofStoredRows(old: Partner, now: Partner): Difference[] {
  if (isAggregate(roleOf(old.operator).kind)) return [];
  return old.traced.inputs.flatMap(({ columns }, side) => {
    const [before, after] = [old, now].map(({ operator }) =>
      operator.inputs.find((edge) => edge.side === side)?.types.join(", "),
    );
    const found = ofPositions("column", columns, now.traced.inputs[side]?.columns ?? []);
    if (before !== after) found.push(broken(`its input's type changed ${fromTo(before, after)}`));
    // A sink or a DataStream function need not store its input. Where Flink's own operator does, a field has the type too.
    const storesRows = old.operator.sql !== null && !roleOf(old.operator).isSink;
    return storesRows ? found : found.map((difference) => ({ ...difference, fate: "changed" as const }));
  });
}

/** These decide what is let into the state, and not how it is stored. */
const RULE_FIELDS = /^(allowedLateness|trigger|evictor|bucketCheckInterval|timeout|capacity)\b/;

function ofTtl(old: Partner, now: Partner): Difference[] {
  // A join has one for each side.
  const [before, after] = [old, now].map(({ operator }) => {
    const paths = [...fieldsOf(operator)].filter(([path, value]) => TTL_FIELDS.test(path) && value !== "0");
    return [...new Set(paths.map(([path]) => /^(left|right)/.exec(path)?.[0] ?? "all"))].join();
  });
  if (before === after || ttlMayComeOrGo(roleOf(old.operator).kind, now.job.flink)) return [];
  return [broken(`its state ${after!.length > before!.length ? "now has a TTL" : "no longer has a TTL"}`)];
}

function ofFields(old: Partner, now: Partner): Difference[] {
  const { kind, isSource } = roleOf(old.operator);
  const [before, after] = [fieldsOf(old.operator), fieldsOf(now.operator)];
  const found: Difference[] = [];
  // Another class or another version has other fields, so only those that both have can be compared.
  const isSameCode =
    old.job.flink === now.job.flink && roleOf(old.operator).stateClass === roleOf(now.operator).stateClass;
  for (const path of new Set([...before.keys(), ...after.keys()])) {
    const [one, other] = [before.get(path), after.get(path)];
    if (mayDiffer("fields", path, kind) || (isSource && path.startsWith("watermarkStrategy"))) continue;
    if (old.hasSalt !== undefined && /^key(Selector|Serializer)/.test(path)) continue;
    if (one === undefined || other === undefined) {
      // The fields of a class that has been replaced come and go with it, and that class has its own path.
      const owner = path.replace(/\.[^.]*$/, "");
      if (isSameCode && before.get(owner) === after.get(owner))
        found.push(
          (old.operator.sql === null ? changed : broken)(`its ${path} changed ${fromTo(one, other)}`),
        );
    } else if (shortForm(one) !== shortForm(other)) {
      const what = `its ${FIELD_NOUNS[path] ?? path} changed ${fromTo(shortForm(one), shortForm(other))}`;
      found.push(mayStillFit(path, one, other) ? changed(what) : broken(what));
    }
  }
  return found;
}

const FIELD_NOUNS: Record<string, string> = {
  userFunction: "function",
  keySelector0: "key selector",
  keySelector1: "second key selector",
};

/** Classes and types as they are in any version: with no package of Flink's, and an accumulator as Flink 2 writes it. */
const shortForm = (value: string) =>
  value
    .replace(/\borg\.apache\.flink\.([a-z\d]+\.)*/g, "")
    .replace(/^\*([\w$.]+)<(.*)>\*$/s, "STRUCTURED<'$1', $2>");

/** A SQL function has the same fields in either of its wrappers, whose class ofClass has compared. */
function fieldsOf({ fields, sql, inputs }: DescribedOperator): Map<string, string> {
  const entries = Object.entries(fields);
  if (sql === null || inputs.length === 0) return new Map(entries);
  const inner = entries.filter(([path]) => !/^(userFunction|function)$/.test(path));
  return new Map(inner.map(([path, value]) => [path.replace(/^(userFunction|function)\./, ""), value]));
}

/** Whether the state may fit although a field differs. We cannot see into the user's own classes, which may be renamed. */
function mayStillFit(path: string, one: string, other: string): boolean {
  if (RULE_FIELDS.test(path) || [one, other].every((type) => type.includes("Pojo<"))) return true;
  const isUsers = (value: string) =>
    /^(an? \w+|[\w$]+\.[\w$.]*[A-Za-z][\w$]*(::\w+)?$|[A-Z]\w*[a-z]\w*\$)/.test(value) &&
    !isFlinksClass(value);
  const [oneMethod, otherMethod] = [one, other].map((value) => value.split("::")[1]);
  if (path.startsWith("keySelector") && oneMethod && otherMethod) return oneMethod === otherMethod;
  return isUsers(one) || isUsers(other);
}

/** A connector's state holds the paths or the topics of its own table. A DataStream operator's name is all that tells its code. */
function ofIdentity({ operator: old }: Partner, { operator: now }: Partner): Difference[] {
  const [before, after] = [old, now].map(({ locations }) => locations.join(", "));
  if (before !== after)
    return [changed(`its state tells of other files or topics, which changed ${fromTo(before, after)}`)];
  const isSameUid = old.uid !== null && old.sql === null && (old.uid === now.uid || old.id === now.uidHash);
  const [oldName, newName] = [old, now].map((operator) => roleOf(operator).label.split("|")[0]);
  if (oldName === newName || isSameUid) return [];
  return [
    changed(`its ${old.sql === null ? "name" : "table"} changed ${fromTo(show(oldName), show(newName))}`),
  ];
}

function ofRows({ traced: old }: Partner, { traced: now }: Partner): Difference[] {
  const [before, after] = [old.inputs.map(rowsOf), now.inputs.map(rowsOf)];
  if (before.join() === after.join()) return [];
  const hasChangedSides = old.inputs.some(
    ({ path }, side) =>
      path !== now.inputs[side]?.path &&
      now.inputs.some((other, i) => other.path === path && path !== old.inputs[i]?.path),
  );
  return [
    before.length !== after.length || hasChangedSides ? broken("its inputs have changed sides") : OTHER_INPUT,
  ];
}

function ofSurroundings(old: Partner, now: Partner): Difference[] {
  const { kind, holdsState, isSource } = roleOf(old.operator);
  const found: Difference[] = [];
  const [oldRule, newRule] = [old, now].map(({ traced }) =>
    traced.inputs.map(({ watermarks }) => watermarks).join(),
  );
  if (oldRule !== newRule && usesEventTime(old.operator) !== "no")
    found.push(changed("its watermarks are made in another way"));

  const isFedBySql = !isSource && old.traced.inputs.some(({ columns }) => columns.length > 0);
  for (const [setting, before] of Object.entries(isFedBySql ? old.job.sqlSettings : {})) {
    const after = now.job.sqlSettings[setting];
    if (before !== after) found.push(changed(`${printable(setting, 60)} changed ${fromTo(before, after)}`));
  }

  const [from, to] = [old.job.flink, now.job.flink];
  // Flink 2 has another Kryo, whose bytes differ.
  const types = [
    old.operator.key,
    old.operator.inputs.map((edge) => edge.types),
    Object.values(old.operator.fields),
  ];
  if (holdsState && from !== to && (!survivesUpgrade(kind, from, to) || /\bKryo</.test(types.join())))
    found.push(
      changed(`Flink changed ${fromTo(from, to)}, which no test of ours shows this state to survive`),
    );
  return found;
}
