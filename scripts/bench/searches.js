// The searches that take the longest, each beside a smaller case of the same kind.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { range } from "../../test/random.js";
import { bestOf, command, judged, node, row, table, time } from "./harness.js";

export function searches(folder) {
  /** Returns a run of a command on some keys, whose weights fall with a power of their rank. */
  function on(keys, power, words) {
    const file = join(folder, `${keys}-${power}.csv`);
    writeFileSync(
      file,
      `k,n\n${range(keys, (i) => `tenant-${i},${Math.ceil(1e6 / (i + 1) ** power)}\n`).join("")}`,
    );
    return () => command(...`${words} --key k --weight n --type String`.split(" "), file);
  }
  function compare(label, limit, ...sides) {
    const [large, small] = bestOf(2, "seconds", ...sides);
    const ratio = large.seconds / small.seconds;
    row(label, time(large.seconds), time(small.seconds), ...judged(ratio.toFixed(1), ratio <= limit, limit));
  }

  table("Search", "Time", "Beside", "Times as long", "Limit");
  compare(
    "Tuning 300,000 equal keys at p = 1,000",
    25,
    () => node("task.js", "tuneEqual", 3e5),
    () => node("task.js", "analyze", 3e5),
  );
  compare(
    "`plan -m 8192 --parallelisms 600-2400`, 100,000 keys",
    20,
    on(1e5, 0.3, "plan -m 8192 --parallelisms 600-2400"),
    on(1e4, 0.3, "plan -m 819 --parallelisms 60-240"),
  );
  for (const power of [0, 0.5, 1])
    compare(
      `\`skew\` of 10,000 keys at p = 4,096, by 1/rank^${power}`,
      3,
      on(1e4, power, "skew -p 4096"),
      on(1e4, power, "skew -p 64"),
    );
  for (const parallelisms of ["6-24", "60-240"]) {
    const [best] = bestOf(2, "seconds", on(1e4, 0, `tune --parallelisms ${parallelisms}`));
    row(`\`tune --parallelisms ${parallelisms}\`, 10,000 equal keys`, time(best.seconds));
  }
}
