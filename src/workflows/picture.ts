// What a page needs beyond a result, to deal the same keys out at other settings.

import { scramble } from "../core/arithmetic.js";
import { printable } from "../core/show.js";
import { withRestToday } from "../keys/hashed-weights.js";
import type { HashedFindings } from "../skew/report.js";
import type { SliceFindings } from "../skew/slices.js";

/** A page is under 1.5 MB, of which its program takes a third. These are the bytes of JSON for its keys and their names. */
const ROOM_FOR_KEYS = 800_000;
const ROOM_FOR_LABELS = 120_000;
/** Where not all keys fit, the rest of the room goes to the loads of up to 32,768 key groups. */
const ROOM_FOR_HEAVIEST = 150_000;
const LONGEST_LABEL = 1000;
const MOST_POINTS = 600;

export interface KeyPicture {
  parallelism: number;
  maxParallelism: number;
  /** The scrambled hashCodes of the heaviest keys, heaviest first, as base64 of little-endian ints. */
  hashes: string;
  weights: number[];
  /** Of the first of those. */
  labels: string[];
  /** The weight of all other keys in each of today's key groups. Null if there are none. */
  rest: number[] | null;
  /** The start and the imbalance of slices of time. Of many, each is the worst of some in a row. */
  slices: [start: number, imbalance: number][];
}

/** A result, with the picture of its keys. That is made only if it is asked for. */
export interface Pictured<T> {
  result: T;
  picture(): KeyPicture;
}

export function pictureOf(findings: HashedFindings, overTime?: SliceFindings): KeyPicture {
  const { report, load } = findings;
  const { parallelism, maxParallelism } = report;
  const heaviestFirst = [...load.weights.keys()].sort((a, b) => load.weights[b]! - load.weights[a]!);
  const bytesOfKey = (key: number) => 16 / 3 + String(load.weights[key]).length + 1;
  let kept = fitting(heaviestFirst, ROOM_FOR_KEYS, bytesOfKey);
  const isWhole = load.rest === 0 && kept.length === heaviestFirst.length;
  // The keys then serve only to name each subtask's heaviest.
  if (!isWhole) kept = fitting(kept, ROOM_FOR_HEAVIEST, bytesOfKey);

  const hashes = Int32Array.from(kept, (key) => load.hashes[key]!);
  const weights = Float64Array.from(kept, (key) => load.weights[key]!);
  const { restToday } = withRestToday({ hashes, weights, rest: Number(!isWhole) }, report.keyGroupLoads);
  const bytes = Buffer.alloc(4 * hashes.length);
  for (const [i, hash] of hashes.entries()) bytes.writeInt32LE(hash, 4 * i);
  return {
    parallelism,
    maxParallelism,
    hashes: bytes.toString("base64"),
    weights: Array.from(weights),
    labels: labelsOf(hashes, findings),
    rest: restToday?.map((each) => (Number.isInteger(each) ? each : Number(each.toPrecision(8)))) ?? null,
    slices: overTime ? pointsOf(overTime) : [],
  };
}

/** The first items whose sizes add up to no more than some room. */
function fitting<T>(items: readonly T[], room: number, sizeOf: (item: T) => number): T[] {
  let used = 0;
  for (const [i, item] of items.entries()) {
    used += sizeOf(item);
    if (used > room) return items.slice(0, i);
  }
  return [...items];
}

function labelsOf(hashes: Int32Array, { keys, type }: HashedFindings): string[] {
  const byHash = new Map<number, string>();
  for (const { key, hashCode } of keys) {
    const json = type!.toJson(key);
    const text = typeof json === "string" ? json : JSON.stringify(json);
    const label = json === null ? `hashCode ${hashCode}` : text;
    // Keys that share a hashCode go everywhere together, and so are drawn as one.
    const other = byHash.get(scramble(hashCode));
    byHash.set(scramble(hashCode), printable(other ? `${other} and ${label}` : label, LONGEST_LABEL));
  }
  const unnamed = hashes.findIndex((hash) => !byHash.has(hash));
  const labels = Array.from(
    unnamed === -1 ? hashes : hashes.subarray(0, unnamed),
    (hash) => byHash.get(hash)!,
  );
  // A page escapes each < as six bytes.
  return fitting(
    labels,
    ROOM_FOR_LABELS,
    (label) => Buffer.byteLength(JSON.stringify(label).replaceAll("<", "\\u003c")) + 1,
  );
}

function pointsOf({ starts, imbalances }: SliceFindings): KeyPicture["slices"] {
  const inOrder = [...starts.keys()].sort((a, b) => starts[a]! - starts[b]!);
  const step = Math.ceil(inOrder.length / MOST_POINTS);
  const points: KeyPicture["slices"] = [];
  for (let first = 0; first < inOrder.length; first += step) {
    const worst = inOrder
      .slice(first, first + step)
      .reduce((a, b) => (imbalances[b]! > imbalances[a]! ? b : a));
    points.push([starts[worst]!, imbalances[worst]!]);
  }
  return points;
}
