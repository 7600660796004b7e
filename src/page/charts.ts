// The charts. They tell things apart by lightness and by labels, and never by red and green. Their colours are in page.css.

import * as Plot from "@observablehq/plot";
import { firstKeyGroupOf } from "../core/arithmetic.js";
import { idleIn, peak, sum } from "../core/loads.js";
import { printable } from "../core/show.js";
import { formatAmount } from "../core/words.js";
import type { PageSection } from "../report/page-data.js";
import { element } from "./dom.js";

/** With more subtasks than this, bars would be too thin to see and too slow to draw, so an outline stands for them. */
export const MOST_BARS = 96;
const MOST_COLUMNS = 2048;
/** In pixels, so that the labels of an axis stay apart on a phone. */
const TICK_SPACING = 110;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });
const SHADES = ["var(--first)", "var(--second)", "var(--third)"];

function plot(description: string, height: number, options: Plot.PlotOptions): Element {
  const chart = Plot.plot({
    width: document.querySelector("main")!.clientWidth,
    height,
    marginLeft: 48,
    marginTop: 26,
    marginBottom: 40,
    style: { fontSize: "12px", overflow: "visible" },
    ...options,
  });
  // Text can be measured only once it is in the page, which it is before the next frame.
  requestAnimationFrame(() => hideCoveredLabels(chart));
  chart.setAttribute("role", "img");
  chart.setAttribute("aria-label", description);
  return chart;
}

/** On a narrow screen labels may run into each other. Those that were drawn last are the marked ones, and stay. */
function hideCoveredLabels(chart: Element): void {
  const shown: DOMRect[] = [];
  const labels = Array.from(chart.querySelectorAll("text"), (label) => ({
    label,
    box: label.getBoundingClientRect(),
  }));
  for (const { label, box } of labels.reverse()) {
    const meets = (other: DOMRect) =>
      box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
    if (shown.some(meets)) label.remove();
    else shown.push(box);
  }
}

const amounts = (label: string): Plot.ScaleOptions => ({
  label: label || null,
  grid: true,
  tickFormat: (value: number) => (value >= 1000 ? COMPACT.format(value) : String(value)),
  ticks: 5,
});
const indexes = (label: string, count: number): Plot.ScaleOptions => ({
  label,
  domain: [-0.5, count - 0.5],
  tickFormat: "d",
  ...(count <= 12 ? { ticks: [...new Array(count).keys()] } : { tickSpacing: TICK_SPACING }),
});

function meanOf(loads: readonly number[]): Plot.Markish {
  const mean = sum(loads) / loads.length;
  return [
    Plot.ruleY([mean], { strokeDasharray: "5 4", strokeWidth: 1.5 }),
    Plot.text([mean], {
      y: (y) => y,
      text: () => "mean",
      frameAnchor: "right",
      dy: -8,
      stroke: "var(--paper)",
      fill: "currentColor",
    }),
  ];
}

/** Many values as the outline of their columns, each of which has the largest of those that it covers. */
function outline(values: readonly number[], fill: string): Plot.Markish {
  const step = Math.ceil(values.length / MOST_COLUMNS);
  const points: [number, number][] = [];
  for (let first = 0; first < values.length; first += step)
    points.push([first - 0.5, peak(values.slice(first, first + step))]);
  points.push([values.length - 0.5, points.at(-1)![1]]);
  // The stroke keeps a column in sight that is narrower than a pixel.
  return Plot.areaY(points, { x: "0", y: "1", curve: "step-after", fill, stroke: fill, strokeWidth: 0.6 });
}

export interface StackedKey {
  label: string;
  weight: number;
}

/** @param heaviest for each subtask, up to three of its keys */
export function loadsChart(
  loads: readonly number[],
  unit: string,
  heaviest: readonly StackedKey[][] = [],
  height = 260,
): Element {
  const marks: Plot.Markish[] = [];
  if (loads.length > MOST_BARS) {
    const busiest = loads.indexOf(peak(loads));
    marks.push(outline(loads, heaviest.length > 0 ? "var(--others)" : "var(--second)"));
    if (heaviest.length > 0)
      marks.push(
        outline(
          heaviest.map((keys) => keys[0]?.weight ?? 0),
          SHADES[0]!,
        ),
      );
    // One subtask among a thousand is thinner than a line.
    marks.push(Plot.ruleX([busiest], { y: loads[busiest]!, stroke: SHADES[0], strokeWidth: 2 }));
    marks.push(
      Plot.text([busiest], {
        x: (x) => x,
        y: loads[busiest]!,
        text: (x) => `subtask ${x}`,
        dx: busiest < loads.length / 2 ? 6 : -6,
        dy: 4,
        textAnchor: busiest < loads.length / 2 ? "start" : "end",
      }),
    );
  } else {
    const pieces = loads.flatMap((load, subtask) => {
      let top = 0;
      const keys = (heaviest[subtask] ?? []).map(({ label, weight }, rank) => {
        top += weight;
        return { subtask, label, y1: top - weight, y2: top, fill: SHADES[rank]!, rank };
      });
      return [
        ...keys,
        {
          subtask,
          label: heaviest.length > 0 ? "other keys" : "all",
          y1: top,
          y2: Math.max(top, load),
          fill: heaviest.length > 0 ? "var(--others)" : SHADES[1]!,
          rank: 3,
        },
      ];
    });
    const title = ({ subtask, label, y1, y2 }: (typeof pieces)[number]) =>
      `Subtask ${subtask}, ${label}: ${formatAmount(y2 - y1)}`;
    marks.push(
      Plot.rect(pieces, {
        x1: ({ subtask }) => subtask - 0.42,
        x2: ({ subtask }) => subtask + 0.42,
        y1: "y1",
        y2: "y2",
        fill: "fill",
        insetTop: 0.5,
        title,
      }),
    );

    // How many letters fit across a bar. A key that would be cut to a stump goes without its label.
    const letters = (0.84 * (document.querySelector("main")!.clientWidth - 68)) / loads.length / 8;
    const roomy = pieces.filter(
      ({ rank, label, y1, y2 }) =>
        rank < 3 && letters >= Math.min(label.length, 8) && y2 - y1 > 0.07 * peak(loads),
    );
    marks.push(
      Plot.text(roomy, {
        x: "subtask",
        y: ({ y1, y2 }) => (y1 + y2) / 2,
        text: ({ label }) => printable(label, Math.ceil(letters)),
        fill: ({ rank }) => (rank < 2 ? "var(--paper)" : "currentColor"),
      }),
    );
    marks.push(
      Plot.text(letters >= 3 ? idleIn(loads) : [], { x: (x) => x, y: 0, dy: -10, text: () => "idle" }),
    );
  }
  return plot(`${unit} by subtask`, height, {
    x: indexes("subtask", loads.length),
    y: amounts(unit),
    color: { type: "identity" },
    marks: [...marks, Plot.ruleY([0]), meanOf(loads)],
  });
}

export function keyGroupsChart(groupLoads: readonly number[], parallelism: number, unit: string): Element {
  const { length } = groupLoads;
  const edge = (subtask: number) => firstKeyGroupOf(subtask, parallelism, length) - 0.5;
  const owners = parallelism <= MOST_BARS ? [...new Array(parallelism).keys()] : [];
  const named = owners.filter((subtask) => subtask % Math.ceil(parallelism / 16) === 0);
  return plot(`${unit} by key group`, 190, {
    x: indexes("key group", length),
    y: amounts(""),
    marks: [
      Plot.rectX(
        owners.filter((subtask) => subtask % 2 === 0),
        { x1: edge, x2: (subtask) => edge(subtask + 1), fill: "var(--band)" },
      ),
      Plot.text(named, {
        x: (subtask) => (edge(subtask) + edge(subtask + 1)) / 2,
        text: String,
        frameAnchor: "top",
        dy: -16,
      }),
      outline(groupLoads, SHADES[0]!),
      Plot.ruleY([0]),
    ],
  });
}

export interface MarkedPoint {
  x: number;
  y: number;
  label: string;
}

/** @param isLine false where neighbours have nothing to do with each other */
export function imbalanceChart(
  label: string,
  points: readonly [number, number][],
  marked: readonly MarkedPoint[],
  isLine: boolean,
  type: "linear" | "utc" = "linear",
): Element {
  return plot(`Imbalance by ${label}`, 210, {
    x: {
      label,
      type,
      tickSpacing: TICK_SPACING,
      inset: 16,
      ...(type === "linear" && { tickFormat: (x: number) => (Number.isInteger(x) ? String(x) : "") }),
    },
    y: { label: "imbalance", grid: true, ticks: 5, insetTop: 12 },
    marks: [
      Plot.ruleY([1]),
      isLine
        ? Plot.line(points as [number, number][], { stroke: SHADES[1], strokeWidth: 2 })
        : Plot.dot(points as [number, number][], { fill: SHADES[1], r: 2 }),
      Plot.dot(marked as MarkedPoint[], {
        x: "x",
        y: "y",
        r: 6,
        symbol: "diamond",
        fill: "var(--mark)",
        stroke: "currentColor",
      }),
      // Marked points are often close together, so each label stands at a height of its own.
      marked.map((point, i) =>
        Plot.text([point], {
          x: "x",
          y: "y",
          text: "label",
          dy: [-15, 16, -30][i],
          fontWeight: "bold",
          stroke: "var(--paper)",
          fill: "currentColor",
        }),
      ),
    ],
  });
}

/** Each bar has its label above it, so that a long one fits a phone. */
export function bars({ title, rows }: NonNullable<PageSection["bars"]>): HTMLElement {
  const most = peak(rows.map(({ value }) => value));
  const items = rows.map(({ label, value, remark = "" }) => {
    const bar = plot(formatAmount(value), 14, {
      marginLeft: 0,
      marginTop: 0,
      marginRight: 0,
      marginBottom: 0,
      x: { domain: [0, most || 1] },
      axis: null,
      marks: [Plot.barX([value], { fill: label === "today" ? "var(--others)" : SHADES[1] })],
    });
    return element("li", {}, element("strong", {}, `${label}:`), ` ${formatAmount(value)}. ${remark}`, bar);
  });
  return element("div", {}, element("h3", {}, title), element("ul", { class: "bars" }, ...items));
}
