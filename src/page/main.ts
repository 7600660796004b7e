// The program of a page. The build bundles it into dist/page.js, which cli/html.ts puts into each file with its data.

import { imbalanceOf, sum } from "../core/loads.js";
import { formatAmount } from "../core/words.js";
import type { PageData, PageSection } from "../report/page-data.js";
import { bars, imbalanceChart, loadsChart } from "./charts.js";
import { blocks, element, Folded, section, table } from "./dom.js";
import { type ExploredKeys, Explorer } from "./explorer.js";
import { showPlayground } from "./playground.js";

const data: PageData = JSON.parse(document.getElementById("data")!.textContent!);
const main = document.querySelector("main")!;

type Keys = NonNullable<PageData["keys"]>;

function exploredOf({ hashes, weights, rest, ...others }: Keys): ExploredKeys {
  const bytes = new DataView(Uint8Array.from(atob(hashes), (character) => character.charCodeAt(0)).buffer);
  const load = {
    hashes: Int32Array.from(weights, (_, key) => bytes.getInt32(4 * key, true)),
    weights: Float64Array.from(weights),
    rest: sum(rest ?? []),
    restToday: rest ?? undefined,
  };
  return { ...others, load };
}

function sectionOf({ heading, text, charts, bars: rows }: PageSection): HTMLElement {
  const drawn = charts.flatMap(({ title, loads }) => {
    const figures = new Folded("As a table", false);
    figures.show(() =>
      table(
        ["Subtask", title],
        loads.map((load, subtask) => [`${subtask}`, formatAmount(load)]),
      ),
    );
    return [
      element("h3", {}, `${title}: imbalance ${imbalanceOf(loads).toFixed(2)}`),
      loadsChart(loads, "", [], 170),
      figures.node,
    ];
  });
  return section(heading, ...blocks(text), ...drawn, ...(rows ? [bars(rows)] : []));
}

function slicesOf({ slices }: Keys): HTMLElement[] {
  return slices.length === 0
    ? []
    : [section("Imbalance in each slice of time", imbalanceChart("time, in UTC", slices, [], true, "utc"))];
}

document.title = data.title;
const verdict = element("h1", {}, data.verdict);
main.replaceChildren(
  element("p", { class: "hint" }, data.title),
  verdict,
  ...blocks(data.next),
  ...blocks(data.notes),
);

const overview = element("div", {});
const sections = element("div", {});
let explorer: Explorer | undefined;
if (data.isPlayground) explorer = showPlayground(main, verdict);
if (data.keys) {
  explorer = new Explorer(exploredOf(data.keys));
  main.append(
    element("p", { class: "notice" }, "This page holds keys from your data, so share it with care."),
    explorer.controls,
    explorer.node,
  );
  explorer.draw();
}
main.append(overview, sections);

function drawFixedCharts(): void {
  overview.replaceChildren(
    ...(data.overview ? [bars(data.overview)] : []),
    ...(data.keys ? slicesOf(data.keys) : []),
  );
  sections.replaceChildren(...data.sections.map(sectionOf));
}
drawFixedCharts();

// A chart is drawn for one width, so that its text keeps its size on a phone.
let width = main.clientWidth;
addEventListener("resize", () => {
  if (main.clientWidth === width) return;
  width = main.clientWidth;
  explorer?.draw();
  drawFixedCharts();
});
