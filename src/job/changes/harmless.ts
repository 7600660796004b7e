// The only differences between two jobs that leave state as it was. Any other makes an operator `changed` or `broken`.
// test/flink/edits.live.ts carries state across each row on real Flink, and fails for a row that it has no edit for.
// The upgrade's proof is in test/versions/.

export interface HarmlessDifference {
  title: string;
  /** The kinds of operator that the attributes and fields below are harmless in. By default, all. */
  kinds?: RegExp;
  /** Attributes of SQL's description of an operator. */
  attributes?: RegExp;
  /** The paths of an operator's fields. */
  fields?: RegExp;
  /** Classes that keep the same state under the same names. */
  classes?: RegExp[];
  /** The classes of operators that may come or go, since what follows them ends with the same state. */
  passesOn?: RegExp;
  /** Ways to send records that may take each other's place. */
  partitioners?: RegExp;
  /** The two versions of Flink between which the kinds above keep their state. */
  upgrade?: [from: string, to: string];
  /** The version of Flink that gives the kinds above a TTL, or takes it away, as it restores them. */
  convertsTtl?: string;
}

/** The fields that hold a TTL, or 0 for none. State with a TTL has another format than state with none. */
export const TTL_FIELDS: RegExp = /(RetentionTime|ttlConfig)$/;

export const HARMLESS: readonly HarmlessDifference[] = [
  {
    title: "another parallelism, chain or shuffle",
    partitioners: /^(FORWARD|REBALANCE|RESCALE|SHUFFLE|HASH)$/,
    // PyFlink's operators keep the parallelism of what follows them.
    fields: /^numPartitions$/,
  },
  {
    title: "other columns read from a table",
    kinds: /^TableSourceScan$/,
    attributes: /^(fields|project|metadata)$/,
  },
  {
    title: "mini-batch",
    attributes: /^miniBatch$/,
    fields: /^(co)?bundleTrigger/i,
    passesOn: /^(ProcTimeMiniBatchAssigner|RowTimeMiniBatchAssginer|RowTimeMiniBatchAssigner)Operator$/,
    classes: [
      /^(MiniBatch)?GroupAggFunction$/,
      /^(MiniBatch)?StreamingJoinOperator(\$|$)/,
      /^ProcTime(MiniBatch)?DeduplicateKeepFirstRowFunction$/,
      /^ProcTime(MiniBatch)?DeduplicateKeepLastRowFunction$/,
      /^RowTime(MiniBatch)?DeduplicateFunction$/,
    ],
  },
  {
    title: "an aggregate in two phases",
    kinds: /^(Group|Window)Aggregate$/,
    // These say how the input is cut up and held until it is added to the state.
    fields: /\b(sliceAssigner|windowBufferFactory)\b/,
    classes: [/^(MiniBatch(Global)?)?GroupAggFunction$/],
  },
  {
    title: "a local combiner",
    passesOn: /^LocalCombiner$/,
  },
  {
    title: "a TTL of another length",
    attributes: /^stateTtlHints$/,
    fields: TTL_FIELDS,
  },
  {
    title: "a TTL that comes or goes, on Flink 2.2",
    kinds: /^(GroupAggregate|Join|Rank)$/,
    convertsTtl: "2.2",
  },
  {
    title: "an aggregate that starts or stops sending a row's old value",
    kinds: /^GroupAggregate$/,
    fields: /^generateUpdateBefore$/,
  },
  {
    title: "an upgrade from Flink 1.20 to 2.2",
    upgrade: ["1.20", "2.2"],
    kinds:
      /^(TableSourceScan|GroupAggregate|Join|Rank|Deduplicate|SourceOperatorFactory|StreamGroupedReduceOperator|KeyedProcessOperator)$/,
    // Flink 2.2 has begun to print the first, and has renamed the others.
    attributes: /^outputInsertOnly$/,
    fields: /^(rankEnd|constantRankEnd)$/,
  },
];

/** Whether an attribute or a field of some kind of operator may differ. */
export function mayDiffer(part: "attributes" | "fields", name: string, kind: string): boolean {
  return HARMLESS.some((row) => row[part]?.test(name) && (row.kinds?.test(kind) ?? true));
}

export function keepSameState(oneClass: string, otherClass: string): boolean {
  const groups = HARMLESS.flatMap(({ classes = [] }) => classes);
  return oneClass === otherClass || groups.some((group) => group.test(oneClass) && group.test(otherClass));
}

export const mayComeOrGo = (className: string): boolean =>
  HARMLESS.some(({ passesOn }) => passesOn?.test(className));

export const isPlainPartitioner = (partitioner: string): boolean =>
  HARMLESS.some(({ partitioners }) => partitioners?.test(partitioner));

export const ttlMayComeOrGo = (kind: string, flink: string): boolean =>
  HARMLESS.some(({ convertsTtl, kinds }) => convertsTtl === flink && kinds!.test(kind));

export function survivesUpgrade(kind: string, from: string, to: string): boolean {
  return HARMLESS.some(
    ({ upgrade, kinds }) => upgrade?.[0] === from && upgrade[1] === to && kinds!.test(kind),
  );
}
