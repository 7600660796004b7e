import { badCall, eachOf, optionNamed } from "../core/errors.js";
import { checkFits } from "../core/guards.js";
import { computeDefaultMaxParallelism } from "../core/key-groups.js";
import { checkParallelisms, IMBALANCE_WHEN_RESCALING } from "../core/parallelisms.js";
import { givesKeys } from "../savepoint/keys/stored-key.js";
import { keyGroupLoadsOf } from "../savepoint/state/stored-loads.js";
import { recommendFrom } from "../skew/recommend.js";
import { type SweepPoint, sweeperOf } from "../skew/sweep.js";
import { Tally } from "../skew/tally.js";
import { Call } from "./call.js";
import { openInput } from "./inputs/open.js";
import { type KeySource, readInto } from "./keys/read.js";
import { checkInputs, type Inputs, type KeyInputs, type KeysOptions } from "./options.js";
import { knownMaxParallelism, requireType, resolveSettings, type Settings } from "./settings/settings.js";

/** The flags of the command `sweep`. */
export interface SweepOptions extends Omit<KeysOptions, "parallelism" | "window" | "totals"> {
  /** Those to compare. */
  parallelisms: readonly number[];
}

/** How some keys fall at each of several parallelisms. It is what `sweep --json` prints. */
export interface Sweep {
  maxParallelism: number;
  points: SweepPoint[];
  /** For evenly spread keys. It is never below today's, nor below Flink's default. */
  recommendedMaxParallelism: number;
  /** Null if there was no input, or if a snapshot told the size of each key group and not its keys. */
  keyType: string | null;
  /** Null if there was no input. */
  source: KeySource | null;
}

/**
 * Compares parallelisms for some keys, and recommends a max parallelism.
 * @param inputs files, a savepoint or checkpoint, the address of a job with the key counter, or `{ weights }`. With `[]`, each key group weighs 1
 * @param options the flags of the command `sweep`
 * @throws an error with a `code`, as `diagnose` does
 * @example
 * const { points } = await sweep([], { parallelisms: [8, 12, 16] });
 */
export function sweep(inputs: Inputs, options: SweepOptions): Promise<Sweep> {
  return Call.run(options, ["parallelisms"], async (call) => {
    if ((options as KeysOptions).parallelism !== undefined)
      throw badCall("sweep takes `parallelisms`, and no single parallelism", "parallelisms");
    const parallelisms = checkParallelisms(optionNamed("parallelisms"), options.parallelisms);
    const largest = parallelisms.at(-1)!;
    const keys = checkInputs(inputs);
    const settings = resolveSettings(await openInput(call, keys, options), options, { allowsWhatIf: true });
    call.note(...settings.notes);
    const today = knownMaxParallelism(settings);
    const maxParallelism = today ?? computeDefaultMaxParallelism(largest);
    checkFits(largest, maxParallelism, eachOf(optionNamed("parallelisms")));

    const { loads, ...about } = await keyGroupLoadsToSweep(call, keys, options, settings, maxParallelism);
    const pointAt = sweeperOf(loads);
    return {
      maxParallelism,
      points: parallelisms.map((parallelism) => {
        call.onSearch("sweeping", parallelism, largest);
        return pointAt(parallelism);
      }),
      recommendedMaxParallelism: recommendFrom(today, parallelisms, IMBALANCE_WHEN_RESCALING),
      ...about,
    };
  });
}

async function keyGroupLoadsToSweep(
  call: Call,
  inputs: KeyInputs,
  options: KeysOptions,
  settings: Settings,
  maxParallelism: number,
): Promise<Pick<Sweep, "keyType" | "source"> & { loads: number[] }> {
  if (inputs.paths.length === 0 && !inputs.weights) {
    if (options.key || options.weight) throw badCall("`key` and `weight` need a file to read", "key");
    return { loads: new Array<number>(maxParallelism).fill(1), keyType: null, source: null };
  }
  // Some snapshots do not give up their keys, and still tell how large each key group is.
  const state = settings.input.facts?.stored?.state;
  const stored = state && !givesKeys(state) ? await keyGroupLoadsOf(state, call.onRead) : null;
  if (stored?.length === maxParallelism)
    return {
      loads: stored,
      keyType: null,
      source: { records: 0, weighedBy: "state", from: settings.from, operation: null },
    };

  const type = requireType(settings);
  const tally = new Tally({ parallelism: 1, maxParallelism, type, weighted: true });
  const { source, rest } = await readInto(call, settings, { type, mayBeSalted: false }, [tally]);
  if (rest) tally.addRest(rest.byKeyGroup, rest.error);
  return { loads: tally.findings().report.keyGroupLoads, keyType: type.name, source };
}
