// One task in a process of its own. Prints the seconds that it took, and the process's peak memory.

import { createReadStream } from "node:fs";

const [name, argument, ...more] = process.argv.slice(2);

const TASKS = {
  import: () => () => import("flink-keygroups"),

  async analyze() {
    const { analyzeSkew } = await import("flink-keygroups");
    function* keys() {
      for (let i = 0; i < Number(argument); i++) yield `customer-${i}`;
    }
    return () => analyzeSkew(keys(), { parallelism: 64 }).total;
  },

  async plan() {
    const { planSalts, sqlKey, Types } = await import("flink-keygroups");
    const [parallelism, kind] = more;
    const count = Number(argument);
    // 7919 is prime, so this visits every rank, out of order.
    const ranks = Array.from({ length: count }, (_, i) => 1 + ((i * 7919) % count));
    // With ten keys a subtask, a steeper curve would make one key the floor, and leave next to nothing to plan.
    const weights = ranks.map((rank) =>
      kind === "SQL" ? [[`tenant-${rank}`], 1 / rank ** 0.2] : [`tenant-${rank}`, 1 / rank ** 0.3],
    );
    const keyType = kind === "SQL" ? sqlKey("STRING") : Types.STRING;
    return () => planSalts(weights, { parallelism: Number(parallelism), keyType }).imbalance;
  },

  async steer() {
    const { planSalts, Types } = await import("flink-keygroups");
    const weights = Array.from({ length: 400 }, (_, i) => [`tenant-${i + 1}`, 1 / (i + 1)]);
    const parallelisms = Array.from({ length: 33 }, (_, i) => i + 8);
    const options = {
      parallelism: 24,
      parallelisms,
      maxParallelism: 720,
      keyType: Types.STRING,
      splitHotKeys: true,
    };
    return () => planSalts(weights, options).worstImbalance;
  },

  jsonLines: () => async () => {
    let records = 0;
    let rest = "";
    for await (const chunk of createReadStream(argument, "utf8")) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop();
      for (const line of lines) if (JSON.parse(line)) records++;
    }
    return records;
  },

  async papaparse() {
    const { default: Papa } = await import("papaparse");
    let rows = 0;
    const chunk = ({ data }) => {
      rows += data.length;
    };
    return () =>
      new Promise((done) =>
        Papa.parse(createReadStream(argument, "utf8"), { chunk, complete: () => done(rows) }),
      );
  },
};

const task = await TASKS[name]();
const start = performance.now();
const result = await task();
const seconds = (performance.now() - start) / 1000;
console.log(
  JSON.stringify({
    seconds,
    megabytes: process.resourceUsage().maxRSS / 1024,
    result: typeof result === "number" ? result : null,
  }),
);
