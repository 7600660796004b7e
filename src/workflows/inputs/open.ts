// The first of a workflow's four steps: open, resolve (settings/settings.ts), read (keys/read.ts), and judge.

import { badCall, optionNamed } from "../../core/errors.js";
import { pathOrAddress } from "../../job/address.js";
import type { KeyType } from "../../keys/key-type.js";
import { checkTypeOrName } from "../../keys/parse-key-type.js";
import type { Call } from "../call.js";
import type { KeyInputs, KeysOptions, SettingsOptions } from "../options.js";
import type { Facts } from "../settings/facts.js";
import { matchNames, type OperatorSource, openSource } from "../settings/sources.js";
import { openCounter } from "./counter.js";
import { openFiles } from "./files.js";
import type { InputOpener, KeyInput, OpenRequest } from "./key-input.js";
import { openSnapshot } from "./snapshot.js";
import { openWeights } from "./weights.js";

/** The first that knows the inputs opens them. The last takes any. */
const OPENERS: readonly InputOpener[] = [openWeights, openCounter, openSnapshot, openFiles];

/** All that a workflow has been given, open. */
export interface Opened {
  input: KeyInput;
  /** What each source of `from` tells, and how to name it another time, with no password. */
  from: { location: string; facts: Facts }[];
  givenType: KeyType | undefined;
}

export async function openInput(call: Call, inputs: KeyInputs, options: KeysOptions): Promise<Opened> {
  const givenType = givenKeyType(options);
  const found = await openFirst({ ...inputs, call, options, givenType });
  const sources: OperatorSource[] = [];
  for (const from of new Set(
    [options.from ?? []].flat().map((each) => pathOrAddress(optionNamed("from"), each)),
  ))
    if (!("choose" in found && inputs.paths.includes(from)))
      sources.push(await openSource(call, from, options));

  const names = matchNames(
    "choose" in found ? [found, ...sources] : sources,
    [options.operator ?? []].flat(),
  );
  const input = "choose" in found ? await found.choose(names.shift())() : found;
  const from: Opened["from"] = [];
  for (const [i, { location, choose }] of sources.entries())
    from.push({ location, facts: await choose(names[i])() });
  return { input, from, givenType };
}

async function openFirst(request: OpenRequest, index = 0): Promise<KeyInput | OperatorSource<KeyInput>> {
  return (await OPENERS[index]!(request)) ?? openFirst(request, index + 1);
}

function givenKeyType({ type, keyType, sql }: SettingsOptions): KeyType | undefined {
  const given = [type, keyType, sql].filter((each) => each !== undefined);
  if (given.length > 1) throw badCall("only one of `type`, `keyType` and `sql` may be given", "type");
  if (sql !== undefined) return checkTypeOrName(optionNamed("sql"), `SQL(${sql})`);
  return given[0] === undefined ? undefined : checkTypeOrName(optionNamed("type"), given[0]);
}
