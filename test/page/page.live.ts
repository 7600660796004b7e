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

/** Every line of the command's text is on its page, but for its bars and the heading, for which a page has its own. */
async function expectAllOf(printed, page) {
  const squeezed = (text) => text.replace(/\s+/g, " ").trim();
  const shown = squeezed(await page.locator("main").innerText());
  const lines = printed.replace(/^(Job .*?keyed\.|A .*? keyed state\.|.*?:)\n/s, "").split("\n");
  const missing = lines.filter(
    (line) => !/█|^ {2}(subtask .* idle|… .* down to .*)$/.test(line) && !shown.includes(squeezed(line)),
  );
  expect(missing).toEqual([]);
}

/** Writes a page and opens it. Any request, error or dialog fails the test, as does a line that the page lacks. */
async function open(name, args, look = {}) {
  const file = join(folder.path, `${name}.html`);
  const printed = output(await cliLater(...args, "--html", file));
  expect(statSync(file).size).toBeLessThan(1_500_000);
  const page = await browser.newPage({ viewport: { width: 1100, height: 900 }, ...look });
  page.on("request", (request) => request.url() === pathToFileURL(file).href || trouble.push(request.url()));
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("dialog", (dialog) => trouble.push(dialog.message()));
  await page.goto(pathToFileURL(file).href);
  expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
  if (args[0] !== "playground") await expectAllOf(printed, page);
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

  test("is exact for 50,000 keys at 1,000 subtasks", async () => {
    const input = csvOf(
      "many",
      range(50_000, (i) => [`a rather long name, 東京 <${i}>`, 1 + Math.floor(200 / (i + 1) ** 0.7)]),
    );
    const page = await open("thousand", ["skew", ...input, "-p", "1000"]);
    await expectFiguresOf(page, input, 777, 2858);
  });

  test("beyond its room is exact at today's max parallelism, and shows no figure at another", async () => {
    const input = csvOf(
      "more",
      range(200_000, (i) => [`key-${i}`, i === 7 ? 9000 : 1 + (i % 3)]),
    );
    const page = await open("estimated", ["skew", ...input, "-p", "4", "-m", "32768"], PHONE_AT_NIGHT);
    await expectFiguresOf(page, input, 9, 32_768);
    await page.getByLabel("Max parallelism", { exact: true }).fill("720");
    expect(await page.locator("#figures").textContent()).toMatch(/^This page does not hold every key/);
    expect(await page.locator("main").innerText()).not.toMatch(/Loads by subtask|Imbalance by/);
  });

  test("keeps a sample's doubt, the advice for a hot NULL, a plan, and the worst of several parallelisms", async () => {
    const few = await open("few", [
      "skew",
      folder.write("few.txt", "a\nb\nc\nd\ne\nf\n"),
      "--type",
      "String",
      "-p",
      "4",
    ]);
    expect(await few.locator("main").innerText()).toContain("Too few records");
    const nulls = folder.write("nulls.csv", `k,n\n,5000\n${range(50, (i) => `${i},100\n`).join("")}`);
    const hot = await open("null", ["skew", nulls, ..."--key k --weight n --sql INT -p 4".split(" ")]);
    expect(await hot.locator("main").innerText()).toContain("The hot key is NULL");
    const plan = folder.write("plan.json", output(cli(["plan", ...TENANTS, "-p", "6", "--json"])));
    const planned = await open("planned", ["skew", ...TENANTS, "--plan", plan]);
    expect(await planned.locator("h1").textContent()).toContain("under the plan");
    const several = await open("several", ["tune", ...TENANTS, "--parallelisms", "3-6"]);
    expect(await several.locator("h1").textContent()).toContain("at the worst of the parallelisms 3-6");
  });

  test("has controls and figures that agree after Back", async () => {
    const page = await open("back", ["skew", ...TENANTS, "-p", "6"]);
    await page.getByLabel("Parallelism", { exact: true }).fill("11");
    await page.goto("about:blank");
    await page.goBack();
    const subtasks = Number(await page.getByLabel("Parallelism", { exact: true }).inputValue());
    expect(await column(page, "Heaviest key", 1)).toHaveLength(subtasks);
  });

  test("fits a phone: a long key is whole, no labels overlap, and no command wraps", async () => {
    const long = `tenant-${"0123456789".repeat(12)}-end`;
    const input = csvOf("long", [[long, 900], ...range(300, (i) => [`key-${i}`, 30])]);
    const page = await open("phone", ["skew", ...input, "-p", "14"], PHONE_AT_NIGHT);
    expect(await column(page, "Heaviest key", 4)).toContain(long);
    const overlaps = () =>
      page.evaluate(
        () =>
          [...document.querySelectorAll("svg")].flatMap((chart) => {
            const boxes = [...chart.querySelectorAll("text")].map((label) => label.getBoundingClientRect());
            const meet = (a, b) =>
              a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
            return boxes.filter((box, i) => boxes.slice(0, i).some((other) => meet(box, other)));
          }).length,
      );
    await expect.poll(overlaps).toBe(0);
    expect(
      await page
        .locator(".code pre")
        .first()
        .evaluate((pre) => getComputedStyle(pre).whiteSpace),
    ).toBe("pre");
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

test("a job's page starts from the vertex that holds it back, and names a slow TaskManager", async () => {
  const vertex = (name, loads, busy) => ({
    name,
    loads,
    subtask: (i) => ({
      "taskmanager-id": `host-${i}`,
      metrics: {
        "accumulated-busy-time": busy[i],
        "accumulated-idle-time": 1e4 - busy[i],
        "accumulated-backpressured-time": 0,
      },
    }),
  });
  const even = [5000, 5000];
  const held = [vertex("skewed", [9000, 1000], [900, 100]), vertex("slow", even, [9900, 9900])];
  const page = await open("held", ["job", (await serve(routesOf(held))).url]);
  expect(await page.locator("main").innerText()).toMatch(
    /^Job.*\n+"slow" holds the job back.*\n+It is not skewed, so give it more subtasks/,
  );
  const onSlowHost = [vertex("a", even, [3000, 9000]), vertex("b", even, [1000, 3000])];
  const slow = await open("host", ["job", (await serve(routesOf(onSlowHost))).url]);
  expect(await slow.locator("main").innerText()).toContain('TaskManager, "host-1", is slow');
});

test("a savepoint's page says what cannot be migrated, and calls even state even", async () => {
  expect(
    await (await open("awkward", ["savepoint", fixture("awkward")])).locator("main").innerText(),
  ).toContain("It cannot be migrated");
  expect(await (await open("even", ["savepoint", fixture("uuids")])).locator("h1").textContent()).toMatch(
    /state is even/,
  );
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
  expect((await column(page, "hashCode", 2)).join()).toBe("94,86,127,113,7,126,18,113,15,51");
  expect((await column(page, "hashCode", 1)).join()).toBe("3,3,4,4,0,4,0,4,0,1");
  expect(await page.locator("main").innerText()).toMatch(
    /Idle subtasks: 2 .*4\n9\n10\n0\n2.*10 for subtask 2/s,
  );

  await page.getByLabel("Keys, one on each line").fill("1\nacme");
  await expect
    .poll(() => page.locator("#keys-error").textContent())
    .toMatch(/line 2: .*whole number.*"acme"/);
  await page.getByLabel("Key type").selectOption("Another type");
  await page.getByLabel("The type's name").fill("Strnig");
  expect(await page.locator("#type-name-error").textContent()).toContain("Strnig");
});

describe("the playground", () => {
  async function paste(page, text) {
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
    await page.getByLabel("Keys, one on each line").selectText();
    await page.keyboard.press("ControlOrMeta+V");
  }
  const errorOf = (page) => expect.poll(() => page.locator("#keys-error").textContent());

  test("reads cells from a spreadsheet as skew does, and says what is ambiguous", async () => {
    const page = await open("paste", ["playground"], PHONE_AT_NIGHT);
    await page.getByLabel("Key type").selectOption("String");
    const cells = "region\torders\r\neu\t12,000\r\nus\t3000\r\napac\t900\r\n";
    await paste(page, cells);
    await errorOf(page).toMatch(/name the key's column with --key. The columns are "region", "orders"/);
    await page.getByLabel("--key").fill("region");
    await page.getByLabel("--weight").fill("orders");
    await errorOf(page).toMatch(/line 2.*"12,000".*ambiguous/);

    const clean = cells.replace("12,000", "12000");
    await paste(page, clean);
    const { imbalance } = cliJson([
      "skew",
      folder.write("cells.txt", clean),
      ..."--key region --weight orders --type String -p 5".split(" "),
    ]);
    await expect.poll(() => page.locator("h1").textContent()).toContain(imbalance.toFixed(2));
    const subtaskColumn = await page
      .locator("table", { hasText: "hashCode" })
      .locator("th")
      .first()
      .boundingBox();
    expect(subtaskColumn.x + subtaskColumn.width).toBeLessThan(375);
  });

  test("takes each line for a key, also its own rebalance keys", async () => {
    const page = await open("lines", ["playground"]);
    await paste(page, await page.locator(".code pre").textContent());
    await expect.poll(() => page.locator("h1").textContent()).toContain("1.00 times the mean");
    await page.getByLabel("Key type").selectOption("String");
    await paste(page, range(5, (i) => `Zone ${i + 1}\n`).join(""));
    await expect.poll(() => column(page, "hashCode", 5)).toEqual(range(5, (i) => `Zone ${i + 1}`));
  });

  test("follows Flink's default max parallelism until one is set, and shows nothing for one that is wrong", async () => {
    const page = await open("default", ["playground"]);
    const [parallelism, max] = ["Parallelism", "Max parallelism"].map((label) =>
      page.getByLabel(label, { exact: true }),
    );
    await parallelism.fill("200");
    expect(await max.inputValue()).toBe("512");
    await max.fill("720");
    await parallelism.fill("6");
    expect(await max.inputValue()).toBe("720");
    await parallelism.fill("0");
    expect(await page.locator("main").innerText()).not.toMatch(
      /Imbalance|Where each key lands|times the mean/,
    );
  });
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
