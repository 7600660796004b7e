// The commands `keys` and `where`. A program has the root entry for both, and needs no workflow.

import { badCall, within } from "../../core/errors.js";
import { show } from "../../core/show.js";
import type { NamedPlacement } from "../../core/words.js";
import { checkKeysCode, type Language } from "../../emit/target.js";
import { readTypedKey } from "../../input/typed-key.js";
import { createKeyAssigner } from "../../keys/assigner.js";
import { INT } from "../../keys/java/scalars.js";
import { type JsonKey, publish } from "../../keys/key-type.js";
import { RebalanceKeyCreator } from "../../rebalance/rebalance-keys.js";
import { Call } from "../call.js";
import { openInput } from "../inputs/open.js";
import type { SettingsOptions } from "../options.js";
import {
  knownMaxParallelism,
  requireParallelism,
  requireType,
  resolveSettings,
  type Settings,
} from "../settings/settings.js";

/** These commands have no input, and only `from` to open. */
async function findSettings(call: Call, options: SettingsOptions): Promise<Settings> {
  const settings = resolveSettings(await openInput(call, { paths: [] }, options), options);
  call.note(...settings.notes);
  return settings;
}

export interface GenerateOptions extends SettingsOptions {
  buckets?: number | undefined;
}

/** @param language the code that is wanted, if any */
export function generateKeys(
  options: GenerateOptions,
  language: Language | undefined,
): Promise<RebalanceKeyCreator<unknown>> {
  return Call.run(options, ["buckets"], async (call) => {
    const { buckets } = options;
    const settings = await findSettings(call, options);
    const type = settings.type || settings.facts ? requireType(settings) : INT;
    checkKeysCode(language, type);
    if (buckets === undefined ? settings.parallelism === undefined : options.parallelism !== undefined)
      throw badCall("give either a parallelism, or `buckets` with `maxParallelism`", "buckets");

    const keyType = publish<unknown>(type);
    const maxParallelism = knownMaxParallelism(settings);
    if (buckets === undefined)
      return new RebalanceKeyCreator(settings.parallelism!, { maxParallelism, keyType });
    if (maxParallelism === undefined)
      throw badCall(
        "`buckets` needs `maxParallelism`, the job's own, since the default changes with the parallelism",
        "buckets",
      );
    return RebalanceKeyCreator.withBuckets(buckets, { maxParallelism, keyType });
  });
}

/** What `where --json` prints. */
export interface KeyPlaces extends NamedPlacement {
  placements: { key: JsonKey; hashCode: number; keyGroup: number; subtask: number }[];
}

/** @param texts keys as they are typed */
export function placeKeys(texts: readonly string[], options: SettingsOptions): Promise<KeyPlaces> {
  return Call.run(options, [], async (call) => {
    const settings = await findSettings(call, options);
    const type = requireType(settings);
    const { parallelism, maxParallelism, keyGroupOf, subtaskOf } = createKeyAssigner({
      parallelism: requireParallelism(settings),
      maxParallelism: knownMaxParallelism(settings),
      keyType: publish<unknown>(type),
    });
    const place = (key: unknown) => {
      const hashCode = type.hashCode(key);
      return { key: type.toJson(key), hashCode, keyGroup: keyGroupOf(key), subtask: subtaskOf(key) };
    };
    const placements = texts.map((text) =>
      within(`argument ${show(text)}`, () => place(readTypedKey(type, text))),
    );
    return { parallelism, maxParallelism, keyType: type.name, placements };
  });
}
