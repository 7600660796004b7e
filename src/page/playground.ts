// A page with no data: the user types keys, and sees where each lands.

import { scramble } from "../core/arithmetic.js";
import { messageOf } from "../core/errors.js";
import { wrongValue } from "../core/guards.js";
import { computeKeyGroupForKeyHash, computeOperatorIndexForKeyGroup } from "../core/key-groups.js";
import { idleIn, imbalanceOf } from "../core/loads.js";
import { printable } from "../core/show.js";
import { countOf, formatAmount } from "../core/words.js";
import { FORMATS } from "../input/formats/table.js";
import { readSource, summarizeReading } from "../input/read-source.js";
import { type InputOptions, Reading } from "../input/reading.js";
import { Text } from "../input/text.js";
import {
  checkKeyType,
  type Identity,
  identityOf,
  type KeyType,
  plainTypeOf,
  publish,
} from "../keys/key-type.js";
import { parseKeyType } from "../keys/parse-key-type.js";
import { generateRebalanceKeys } from "../rebalance/rebalance-keys.js";
import { withFlags } from "../report/commands.js";
import { blocks, element, Field, section, table } from "./dom.js";
import { type Dealt, type ExploredKeys, Explorer } from "./explorer.js";

const TYPES = [
  "Integer",
  "Long",
  "String",
  "Tuple2<String,Long>",
  "SQL(INT)",
  "SQL(BIGINT)",
  "SQL(STRING)",
  "SQL(STRING, BIGINT)",
  "PyFlink<String>",
];
const ANOTHER = "Another type";
const DETECTED = "Detected";
const MOST_KEYS = 10_000;
const MOST_ROWS = 200;

/** The published example: of the Integers 0 to 9, none goes to subtask 2 of 5. */
const EXAMPLE = { keys: "0\n1\n2\n3\n4\n5\n6\n7\n8\n9", parallelism: 5, maxParallelism: 128 };

interface TypedKey {
  label: string;
  hashCode: number;
  weight: number;
}

/** Reads a paste as `skew` reads a file. The keys are in the order in which they first come. */
async function readPaste(
  pasted: string,
  type: KeyType,
  options: InputOptions,
): Promise<{ keys: TypedKey[]; notes: string[] }> {
  const keys = new Map<Identity, TypedKey>();
  function add(key: unknown, weight: number): void {
    const hashCode = type.hashCode(key);
    const identity = identityOf(type, key);
    if (!keys.has(identity)) {
      const json = type.toJson(key);
      keys.set(identity, {
        label: printable(typeof json === "string" ? json : JSON.stringify(json), 1000),
        hashCode,
        weight: 0,
      });
    }
    keys.get(identity)!.weight += weight;
  }
  async function* chunks() {
    yield pasted;
  }
  const text = await Text.open(chunks(), "utf-8");
  const reading = new Reading(options, type, { add });
  await readSource({ extension: "", text: async () => text }, reading);
  const { notes } = summarizeReading(reading);
  if (keys.size > MOST_KEYS)
    throw wrongValue(
      "keys",
      `at most ${formatAmount(MOST_KEYS)} different ones`,
      keys.size,
      "The command skew takes any number",
    );
  return { keys: [...keys.values()], notes };
}

function exploredOf(keys: readonly TypedKey[]): ExploredKeys {
  const heaviestFirst = keys.toSorted((a, b) => b.weight - a.weight);
  const { parallelism, maxParallelism } = EXAMPLE;
  const load = {
    hashes: Int32Array.from(heaviestFirst, ({ hashCode }) => scramble(hashCode)),
    weights: Float64Array.from(heaviestFirst, ({ weight }) => weight),
    rest: 0,
  };
  return {
    parallelism,
    maxParallelism,
    load,
    labels: heaviestFirst.map(({ label }) => label),
    tuned: null,
    unit: "records",
  };
}

const textField = (label: string, id: string, value = "") =>
  new Field(label, element("input", { id, value, spellcheck: "false" }));
const choiceField = (label: string, id: string, choices: readonly string[]) =>
  new Field(label, element("select", { id }, ...choices.map((choice) => element("option", {}, choice))));

/** The reader's messages name the command's flags, so each field's label has its flag. */
class PasteForm {
  readonly keys = new Field(
    "Keys, one on each line, or a table",
    element("textarea", { id: "keys", rows: "14", spellcheck: "false" }, EXAMPLE.keys),
  );
  private readonly type = choiceField("Key type", "type", [...TYPES, ANOTHER]);
  private readonly typeName = textField("The type's name", "type-name", "Tuple2<Long,Long>");
  private readonly key = textField("A table's key columns (--key)", "key");
  private readonly weight = textField("Its column of counts (--weight)", "weight");
  private readonly noHeader = element("input", { type: "checkbox", autocomplete: "off" });
  private readonly format = choiceField("Format (--format)", "format", [DETECTED, ...Object.keys(FORMATS)]);
  readonly howRead = element("p", { class: "hint", id: "how-read" });
  readonly node = element(
    "div",
    { class: "controls" },
    element("div", {}, this.keys.node, this.howRead),
    element(
      "div",
      {},
      ...[this.type, this.typeName, this.key, this.weight, this.format].map(({ node }) => node),
      element("label", {}, this.noHeader, " It has no header, and its columns are 1, 2, … (--no-header)"),
    ),
  );

  /** Undefined if the library refuses it. */
  readType(): KeyType | undefined {
    const isListed = this.type.input.value !== ANOTHER;
    this.typeName.node.hidden = isListed;
    return (isListed ? this.type : this.typeName).read((name) => checkKeyType(parseKeyType(name)));
  }

  readOptions(): InputOptions {
    const [key, weight, format] = [this.key, this.weight, this.format].map(({ input }) => input.value.trim());
    return {
      key: key ? [key] : undefined,
      weight: weight || undefined,
      header: !this.noHeader.checked,
      format: format === DETECTED ? undefined : format,
    };
  }
}

export function showPlayground(main: HTMLElement, verdict: HTMLElement): Explorer {
  const form = new PasteForm();
  const results = element("div", {});
  let shown: { type: KeyType; keys: TypedKey[] } | undefined;

  function showResults(dealt: Dealt | undefined): void {
    if (!dealt || !shown) {
      verdict.textContent = "Mend the input to see where its keys land.";
      results.replaceChildren();
      return;
    }
    const idle = idleIn(dealt.loads).length;
    verdict.textContent = `The busiest subtask has ${imbalanceOf(dealt.loads).toFixed(2)} times the mean, and ${idle || "none"} of the ${countOf(dealt.parallelism, "subtask")} ${idle > 1 ? "are" : "is"} idle.`;
    results.replaceChildren(placesOf(shown.keys, dealt), rebalanceKeysFor(shown.type, dealt));
  }
  const explorer = new Explorer(exploredOf([]), showResults);
  explorer.followsDefault = true;
  const output = element("div", {}, explorer.controls, explorer.node, results);

  // The reader waits for nothing outside the page, so each update ends before the next event can start another.
  async function update(): Promise<void> {
    const type = form.readType();
    shown = undefined;
    form.keys.complain(undefined);
    form.howRead.textContent = "";
    try {
      if (type) {
        const { keys, notes } = await readPaste(form.keys.input.value, type, form.readOptions());
        shown = { type, keys };
        const remarks = notes.map((note) => ` Note: ${withFlags(note)}.`).join("");
        form.howRead.textContent = `Read as ${countOf(keys.length, "key")}.${remarks} Nothing that you type leaves this page.`;
      }
    } catch (error) {
      form.keys.complain(withFlags(messageOf(error)));
    }
    output.hidden = !shown;
    if (shown) explorer.show(exploredOf(shown.keys));
    else showResults(undefined);
  }

  form.node.addEventListener("input", update);
  main.append(form.node, output);
  void update();
  return explorer;
}

function placesOf(keys: readonly TypedKey[], { parallelism, maxParallelism }: Dealt): HTMLElement {
  const rows = keys.slice(0, MOST_ROWS).map(({ label, hashCode, weight }) => {
    const keyGroup = computeKeyGroupForKeyHash(hashCode, maxParallelism);
    const subtask = computeOperatorIndexForKeyGroup(maxParallelism, parallelism, keyGroup);
    return [`${subtask}`, `${keyGroup}`, `${hashCode}`, formatAmount(weight), label];
  });
  const more =
    keys.length > MOST_ROWS ? [element("p", { class: "hint" }, `These are the first ${MOST_ROWS}.`)] : [];
  return section(
    "Where each key lands",
    table(["Subtask", "Group", "hashCode", "Count", "Key"], rows),
    ...more,
  );
}

function rebalanceKeysFor(type: KeyType, { parallelism, maxParallelism, loads }: Dealt): HTMLElement {
  const paragraph = (text: string) => element("p", {}, text);
  if (!plainTypeOf(type))
    return section(
      "Rebalance keys",
      paragraph("We make those only for a key that is one Integer, Long or String."),
    );
  const keys = generateRebalanceKeys(parallelism, { maxParallelism, keyType: publish<unknown>(type) }).map(
    String,
  );
  const fillers = idleIn(loads).map((subtask) => `${keys[subtask]} for subtask ${subtask}`);
  return section(
    "Rebalance keys",
    paragraph("Each of these lands on a subtask of its own, in this order:"),
    ...blocks([{ text: keys.join("\n"), kind: "code" }]),
    ...(fillers.length > 0
      ? [paragraph(`To fill the idle ones, take ${printable(fillers.join(", "), 400)}.`)]
      : []),
  );
}
