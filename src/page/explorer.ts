// Keys on subtasks, with controls for the parallelism and the max parallelism. All figures come from the library's own arithmetic.

import { ownerOf } from "../core/arithmetic.js";
import { checkFits, checkParallelism, MAX_KEY_GROUPS } from "../core/guards.js";
import { computeDefaultMaxParallelism, computeKeyGroupRangeForOperatorIndex } from "../core/key-groups.js";
import { idleIn, imbalanceOf, peak, subtaskLoads, sum } from "../core/loads.js";
import { formatAmount } from "../core/words.js";
import { type HashedLoad, keyGroupLoadsAt, worstImbalanceAt } from "../keys/hashed-weights.js";
import type { PageData } from "../report/page-data.js";
import { pointAt } from "../skew/sweep.js";
import { describeIdle, describeOwnership } from "../text/describe.js";
import { imbalanceChart, keyGroupsChart, loadsChart, MOST_BARS, type StackedKey } from "./charts.js";
import { element, Field, Folded, section, table } from "./dom.js";

export interface ExploredKeys
  extends Pick<
    NonNullable<PageData["keys"]>,
    "parallelism" | "maxParallelism" | "labels" | "tuned" | "unit"
  > {
  /** Heaviest first. */
  load: HashedLoad;
}

/** What the controls stand at, with the loads that follow. */
export interface Dealt {
  parallelism: number;
  maxParallelism: number;
  loads: number[];
}

const POINTS = 60;

/** Whole numbers from one to another, evenly spaced, with some that must be among them. */
function spaced(from: number, to: number, ...more: number[]): number[] {
  const steps = Array.from({ length: POINTS }, (_, i) => Math.round(from + ((to - from) * i) / (POINTS - 1)));
  return [...new Set([...steps, ...more])].sort((a, b) => a - b);
}

function sizeField(label: string, id: string, value: number, most: number): Field {
  const input = element("input", {
    id,
    type: "number",
    min: "1",
    max: `${MAX_KEY_GROUPS}`,
    value: `${value}`,
  });
  const slider = element("input", {
    type: "range",
    min: "1",
    max: `${Math.min(most, MAX_KEY_GROUPS)}`,
    value: `${value}`,
    "aria-label": `${label}, as a slider`,
  });
  slider.addEventListener("input", () => Object.assign(input, { value: slider.value }));
  input.addEventListener("input", () => Object.assign(slider, { value: input.value }));
  return new Field(label, input, slider);
}

export class Explorer {
  readonly controls: HTMLElement;
  readonly node: HTMLElement;
  private readonly parallelism: Field;
  private readonly maxParallelism: Field;
  private readonly figures = element("p", { id: "figures", role: "status" });
  private readonly charts = element("div", {});
  private readonly curves = element("div", {});
  private readonly loadTable: Folded;
  private readonly drawn: HTMLElement;
  /** In a new job the max parallelism follows the parallelism, until the user sets it. */
  followsDefault = false;
  private curvesDue: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private keys: ExploredKeys,
    private readonly onDealt: (dealt: Dealt | undefined) => void = () => {},
  ) {
    const { parallelism, maxParallelism, tuned } = keys;
    this.parallelism = sizeField("Parallelism", "parallelism", parallelism, Math.max(32, 4 * parallelism));
    this.maxParallelism = sizeField(
      "Max parallelism",
      "max-parallelism",
      maxParallelism,
      Math.max(4096, tuned ?? 0, 2 * maxParallelism),
    );
    this.controls = element("div", { class: "controls" }, this.parallelism.node, this.maxParallelism.node);
    this.maxParallelism.node.addEventListener("input", () => {
      this.followsDefault = false;
    });
    this.controls.addEventListener("input", () => this.draw());
    this.loadTable = new Folded("The loads as a table", parallelism <= 16);
    this.drawn = element("div", {}, this.charts, this.loadTable.node, this.curves);
    this.node = element("div", {}, this.figures, this.drawn);
  }

  show(keys: ExploredKeys): void {
    this.keys = keys;
    this.draw();
  }

  /** Undefined if either control has a value that Flink would refuse. */
  private readSizes(): Omit<Dealt, "loads"> | undefined {
    const asSize = (name: string, text: string) =>
      checkParallelism(name, text.trim() === "" ? text : Number(text));
    const wanted = this.parallelism.read((text) => asSize("parallelism", text));
    if (wanted !== undefined && this.followsDefault)
      for (const input of this.maxParallelism.node.querySelectorAll("input"))
        input.value = `${computeDefaultMaxParallelism(wanted)}`;
    const maxParallelism = this.maxParallelism.read((text) => asSize("maxParallelism", text));
    if (wanted === undefined || maxParallelism === undefined) return undefined;
    return this.parallelism.read(() => {
      checkFits(wanted, maxParallelism);
      return { parallelism: wanted, maxParallelism };
    });
  }

  draw(): void {
    const { load, unit } = this.keys;
    const sizes = this.readSizes();
    const isKnown = load.rest === 0 || sizes?.maxParallelism === this.keys.maxParallelism;
    this.drawn.hidden = !sizes || !isKnown;
    if (!sizes || !isKnown) {
      const whyNot = `This page does not hold every key, so it has figures only for max parallelism ${this.keys.maxParallelism}. For another, run skew with -m.`;
      this.figures.replaceChildren(sizes ? whyNot : "");
      this.onDealt(undefined);
      return;
    }

    const { parallelism, maxParallelism } = sizes;
    const groupLoads = keyGroupLoadsAt(load, maxParallelism);
    const loads = subtaskLoads(groupLoads, parallelism);
    const heaviest = this.heaviestBySubtask(parallelism, maxParallelism);
    const idleSubtasks = idleIn(loads);
    this.figures.replaceChildren(
      element("strong", {}, `Imbalance ${imbalanceOf(loads).toFixed(2)}.`),
      ` The busiest subtask has ${formatAmount(peak(loads))}, and the mean is ${formatAmount(sum(loads) / parallelism)}. ${describeIdle({ idleSubtasks, parallelism })}.`,
    );
    this.charts.replaceChildren(
      section(
        "Loads by subtask",
        element(
          "p",
          { class: "hint" },
          `From the bottom, each bar has the subtask's ${parallelism > MOST_BARS ? "heaviest key" : "three heaviest keys"}, and then all its others.`,
        ),
        loadsChart(loads, unit, heaviest),
      ),
      section(
        "Key groups and their owners",
        element("p", { class: "hint" }, describeOwners(parallelism, maxParallelism)),
        keyGroupsChart(groupLoads, parallelism, unit),
      ),
    );
    this.loadTable.show(() =>
      table(
        ["Subtask", "Load", "Key groups", "Heaviest key"],
        loads.map((load, subtask) => {
          const { startKeyGroup, endKeyGroup } = computeKeyGroupRangeForOperatorIndex(
            maxParallelism,
            parallelism,
            subtask,
          );
          return [
            `${subtask}`,
            formatAmount(load),
            `${startKeyGroup} to ${endKeyGroup}`,
            heaviest[subtask]![0]?.label ?? "",
          ];
        }),
      ),
    );
    this.onDealt({ parallelism, maxParallelism, loads });

    // These take the longest, so they wait until a slider rests.
    clearTimeout(this.curvesDue);
    if (this.curves.childElementCount === 0) this.drawCurves(parallelism, groupLoads);
    else this.curvesDue = setTimeout(() => this.drawCurves(parallelism, groupLoads), 40);
  }

  private heaviestBySubtask(parallelism: number, maxParallelism: number): StackedKey[][] {
    const { load, labels } = this.keys;
    const heaviest: StackedKey[][] = Array.from({ length: parallelism }, () => []);
    for (const [rank, hash] of load.hashes.entries()) {
      const own = heaviest[ownerOf(hash % maxParallelism, parallelism, maxParallelism)]!;
      if (own.length < 3) own.push({ label: labels[rank] ?? "not named", weight: load.weights[rank]! });
    }
    return heaviest;
  }

  private drawCurves(parallelism: number, groupLoads: readonly number[]): void {
    const { keys } = this;
    const { load } = keys;
    const maxParallelism = groupLoads.length;
    const atParallelism = (each: number) => pointAt(groupLoads, each).imbalance;
    const atMax = (each: number) => worstImbalanceAt(load, each, [parallelism]);
    const marking = (
      imbalanceAt: (x: number) => number,
      fits: (x: number) => boolean,
      places: [number | null, string][],
    ) =>
      Array.from(new Map(places), ([x, label]) =>
        x !== null && fits(x) ? { x, y: imbalanceAt(x), label } : [],
      ).flat();

    const parallelisms = spaced(
      1,
      Math.min(maxParallelism, Math.max(16, 2 * parallelism, keys.parallelism)),
      parallelism,
    );
    const most = Math.min(
      MAX_KEY_GROUPS,
      Math.max(
        1024,
        maxParallelism,
        keys.maxParallelism,
        Math.round(1.2 * (keys.tuned ?? 0)),
        2 * parallelism,
      ),
    );
    const maxima = spaced(
      Math.max(parallelism, Math.min(maxParallelism, keys.maxParallelism, most >> 1)),
      most,
    );
    const ofParallelism = marking(atParallelism, (x) => x <= maxParallelism, [
      [parallelism, "shown"],
      [keys.parallelism, "today"],
    ]);
    const ofMax = marking(atMax, (x) => x >= parallelism, [
      [maxParallelism, "shown"],
      [keys.tuned, "tuned"],
      [keys.maxParallelism, "today"],
    ]);
    this.curves.replaceChildren(
      section(
        "Imbalance by parallelism",
        imbalanceChart(
          "parallelism",
          parallelisms.map((each) => [each, atParallelism(each)]),
          ofParallelism,
          true,
        ),
      ),
      section(
        "Imbalance by max parallelism",
        element(
          "p",
          { class: "hint" },
          "Each max parallelism deals the keys out afresh, so neighbours differ. The dots are a sample of them.",
        ),
        imbalanceChart(
          "max parallelism",
          maxima.map((each) => [each, atMax(each)]),
          ofMax,
          false,
        ),
      ),
    );
    // Without every key, the imbalance at other max parallelisms is not known.
    if (load.rest > 0) this.curves.lastElementChild!.remove();
  }
}

function describeOwners(parallelism: number, maxParallelism: number): string {
  const fewer = Math.floor(maxParallelism / parallelism);
  const owned =
    maxParallelism % parallelism === 0
      ? `Each subtask owns ${fewer} of the ${maxParallelism} key groups.`
      : describeOwnership(parallelism, maxParallelism);
  return `${owned} ${parallelism > MOST_BARS ? "The table below has each one's range." : "Each band is one subtask's range, with its number above."}`;
}
