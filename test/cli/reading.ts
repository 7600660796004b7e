import { afterEach, vi } from "vitest";
import { readKeyType } from "../../src/cli/flags.js";
import { readKeys } from "../../src/cli/input/read-keys.js";
import { scratch } from "../helpers.js";

const folder = scratch();
afterEach(() => vi.restoreAllMocks());

/** The [key, weight] pairs of a file, and the notes about it. */
export async function read(content, { name = "data", key, ...flags } = {}) {
  const pairs = [];
  const notes = [];
  vi.spyOn(process.stderr, "write").mockImplementation((text) => notes.push(text));
  const type = readKeyType({ type: "String", ...flags });
  const add = (value, weight) => {
    type.hashCode(value);
    pairs.push([value, weight]);
  };
  await readKeys([folder.write(name, content)], { header: true, key: key && [key].flat(), ...flags }, type, {
    add,
  });
  return { pairs, keys: pairs.map(([value]) => value), notes: notes.join("") };
}

export const keysOf = async (content, flags) => (await read(content, flags)).keys;
