// The pages, in real Chromium. With SCREENSHOTS set to a folder, it also saves a picture of each.

import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, describe, expect, test } from "vitest";
import { formatAmount } from "../../src/core/words.js";
import { cliLater } from "../flink/harness/live.js";
import { cli, cliJson, output, ROOT, range, scratch } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";
import { fixture } from "../savepoint/fixtures.js";
import { launchChromium } from "./chromium.js";

const browser = await launchChromium();
afterAll(() => browser.close());
const folder = scratch();

let trouble = [];
afterEach(() => {
  const seen = trouble;
  trouble = [];
  expect(seen).toEqual([]);
});

/** Writes a page and opens it. Any request, error or dialog fails the test. */
async function open(name, args, look = {}) {
  const file = join(folder.path, `${name}.html`);
  output(await cliLater(...args, "--html", file));
  expect(statSync(file).size).toBeLessThan(1_500_000);
  const page = await browser.newPage({ viewport: { width: 1100, height: 900 }, ...look });
  page.on("request", (request) => request.url() === pathToFileURL(file).href || trouble.push(request.url()));
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("dialog", (dialog) => trouble.push(dialog.message()));
  await page.goto(pathToFileURL(file).href);
  expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
  return page;
}

const PHONE_AT_NIGHT = { viewport: { width: 375, height: 700 }, colorScheme: "dark" };
const csvOf = (name, rows) => [
  folder.write(
    `${name}.csv`,
    `k,n\n${rows.map(([key, n]) => `"${key.replaceAll('"', '""')}",${n}\n`).join("")}`,
  ),
  "--key",
  "k",
  "--weight",
  "n",
  "--type",
  "String",
];
const TENANTS = [join(ROOT, "docs/tenants.csv"), "--key", "tenant", "--weight", "orders", "--type", "String"];
const column = (page, heading, index) =>
  page.locator("table", { hasText: heading }).first().locator(`td:nth-child(${index})`).allTextContents();

async function expectFiguresOf(page, input, parallelism, maxParallelism) {
  await page.getByLabel("Max parallelism", { exact: true }).fill(`${maxParallelism}`);
  await page.getByLabel("Parallelism", { exact: true }).fill(`${parallelism}`);
  await page
    .locator("details")
    .first()
    .evaluate((details) => Object.assign(details, { open: true }));
  const { loads, imbalance } = cliJson([
    "skew",
    ...input,
    "-p",
    `${parallelism}`,
    "-m",
    `${maxParallelism}`,
    "--fail-above",
    "99999",
  ]);
  await expect.poll(() => column(page, "Heaviest key", 2)).toEqual(loads.map(formatAmount));
  expect(await page.locator("#figures").textContent()).toContain(`Imbalance ${imbalance.toFixed(2)}.`);
}

describe("a page of keys", () => {
  test("begins with the verdict and the next command, and has the figures of --json as the controls move", async () => {
    const page = await open("skew", ["skew", ...TENANTS, "-p", "6"]);
    expect(await page.locator("main").innerText()).toMatch(
      /1.27 times the mean.*colliding-keys.*flink-keygroups tune .*holds keys.*tuned.*max parallelism 1659.*through a migration/s,
    );
    for (const sizes of [
      [6, 128],
      [11, 720],
      [4, 1659],
    ])
      await expectFiguresOf(page, TENANTS, ...sizes);

    await page.getByLabel("Parallelism, as a slider", { exact: true }).press("ArrowRight");
    expect(await column(page, "Heaviest key", 1)).toHaveLength(5);
    await page.getByLabel("Max parallelism", { exact: true }).fill("3");
    expect(await page.locator("#parallelism-error").textContent()).toMatch(
      /parallelism must be at most maxParallelism \(3\), got 5/,
    );
  });

  test("is exact for 10,000 keys at 1,000 subtasks", async () => {
    const input = csvOf(
      "many",
      range(10_000, (i) => [`a rather long name, 東京 <${i}>`, 1 + Math.floor(20_000 / (i + 1) ** 0.7)]),
    );
    const page = await open("thousand", ["skew", ...input, "-p", "1000"]);
    await expectFiguresOf(page, input, 777, 32_768);
    expect(await page.locator("#figures").textContent()).not.toContain("estimated");
  });

  test("beyond that says what is estimated, and stays exact at today's max parallelism", async () => {
    const input = csvOf(
      "more",
      range(60_000, (i) => [`key-${i}`, i === 7 ? 9000 : 1 + (i % 3)]),
    );
    const page = await open("estimated", ["skew", ...input, "-p", "4", "-m", "32768"], PHONE_AT_NIGHT);
    await expectFiguresOf(page, input, 9, 32_768);
    expect(await page.locator("#figures").textContent()).toMatch(
      /at any max parallelism but 32768 they are estimated/,
    );
  });

  test("runs nothing that a key holds, and may fetch nothing", async () => {
    const hostile = [
      "</script><script>alert(1)</script>",
      "<img src=//x onerror=alert(1)>",
      "<!--<script>",
      `\${alert(1)}\u2028`,
    ];
    const page = await open("hostile", [
      "tune",
      ...csvOf(
        "hostile",
        hostile.map((key, i) => [key, 10 + i]),
      ),
      "-p",
      "4",
    ]);
    expect(await page.locator("main").innerHTML()).toContain("&lt;img src=//x onerror=alert(1)&gt;");
    expect(await page.locator("script, img").count()).toBe(2);
    const { url, requests } = await serve({});
    expect([
      await page.evaluate(
        (address) =>
          fetch(address, { mode: "no-cors" }).then(
            () => "sent",
            () => "refused",
          ),
        url,
      ),
      requests,
    ]).toEqual(["refused", []]);
  });

  test("shows a tuning, and slices of time", async () => {
    expect(
      await (await open("tune", ["tune", ...TENANTS, "-p", "6"], PHONE_AT_NIGHT)).locator("main").innerText(),
    ).toMatch(/1659 takes the busiest subtask from 1.27 to 1.03.*migrate SNAPSHOT --dry-run/s);
    const rows = range(
      40_000,
      (i) => `${1_772_359_200 + Math.floor(i / 400)},${i > 20_000 && i < 20_350 ? 7 : i}\n`,
    );
    const page = await open("slices", [
      "skew",
      folder.write("timed.csv", `t,k\n${rows.join("")}`),
      ..."--key k --type Integer -p 4 --time t --slice 1s".split(" "),
    ]);
    expect(await page.locator("main").innerText()).toMatch(
      /Skewed for a time.*Imbalance in each slice of time/s,
    );
  });
});

test("a job's page has the vertex that holds it back first, with three measures, at any size", async () => {
  const timed = (busy) => (subtask) => ({
    metrics: {
      "read-bytes": 1e6,
      "accumulated-busy-time": busy[subtask] ?? 100,
      "accumulated-idle-time": 10_000 - (busy[subtask] ?? 100),
      "accumulated-backpressured-time": 0,
    },
  });
  const vertices = [
    { name: "parse", loads: [5000, 5000, 5000, 5000], subtask: timed([]) },
    { name: "<b>count</b>", loads: [900, 16_000, 2000, 1100], subtask: timed([500, 9800, 1200, 700]) },
  ];
  const page = await open("job", ["job", (await serve(routesOf(vertices))).url]);
  expect(await page.locator("h2").allTextContents()).toEqual(["<b>count</b>", "parse"]);
  expect((await page.locator("h3").allTextContents()).slice(0, 3)).toEqual([
    "Records: imbalance 3.20",
    "Bytes: imbalance 1.00",
    "Busy time, in milliseconds: imbalance 3.21",
  ]);

  const wide = range(120, (i) => ({
    name: `v${i}`,
    isOld: true,
    loads: range(1000, (subtask) => 123_456_789 + subtask),
    subtask: timed([]),
  }));
  expect(
    await (await open("wide", ["job", (await serve(routesOf(wide))).url])).locator("main").innerText(),
  ).toContain("no room for the last 100 of 120");
});

test("a savepoint's page has bytes by operator, state and subtask", async () => {
  const text = await (await open("savepoint", ["savepoint", fixture("tenants")])).locator("main").innerText();
  const { stateLoads } = cliJson(["skew", fixture("tenants"), "--operator", "states"]);
  expect(text).toMatch(/Stored bytes by operator.*Stored bytes: imbalance/s);
  for (const [name, bytes] of Object.entries(stateLoads))
    expect(text).toContain(`${name}: ${formatAmount(bytes)}.`);
  expect(text).not.toContain("tenant-1");
});

test("the playground opens on the published example, and gives the library's message beside a field", async () => {
  const page = await open("playground", ["playground"]);
  expect((await column(page, "hashCode", 4)).join()).toBe("94,86,127,113,7,126,18,113,15,51");
  expect((await column(page, "hashCode", 5)).join()).toBe("3,3,4,4,0,4,0,4,0,1");
  expect(await page.locator("main").innerText()).toMatch(
    /Idle subtasks: 2 .*4, 9, 10, 0, 2.*10 for subtask 2/s,
  );

  await page.getByLabel("Keys, one on each line").fill("1\nacme");
  expect(await page.locator("#keys-error").textContent()).toMatch(/line 2: .*whole number.*"acme"/);
  await page.getByLabel("Key type").selectOption("SQL(STRING, BIGINT)");
  await page.getByLabel("Keys, one on each line").fill("acme,42\t7\nglobex,7,3\nacme,42 1");
  const { placements } = cliJson(["where", "acme,42", "globex,7", "--sql", "STRING, BIGINT", "-p", "5"]);
  expect([await column(page, "hashCode", 2), await column(page, "hashCode", 5)]).toEqual([
    ["8", "3"],
    placements.map(({ subtask }) => `${subtask}`),
  ]);
  await page.getByLabel("Key type").selectOption("Another type");
  await page.getByLabel("The type's name").fill("Strnig");
  expect(await page.locator("#type-name-error").textContent()).toContain("Strnig");
});

test("a page overwrites no input, and is not written into a snapshot", () => {
  const [file, ...flags] = csvOf("input", [["a", 1]]);
  expect([
    cli(["skew", file, ...flags, "-p", "2", "--html", file]).stderr,
    readFileSync(file, "utf8"),
  ]).toEqual([expect.stringMatching(/No other is overwritten/), 'k,n\n"a",1\n']);
  folder.write("_metadata", "");
  expect(cli(["playground", "--html", join(folder.path, "new.html")]).stderr).toMatch(
    /outside any savepoint/,
  );
});
