import { strictEqual } from "node:assert";
import { appendFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { range, seeded } from "../../test/random.js";
import { bestOf, command, compareRow, node, table, time, timed } from "./harness.js";

export function files(folder) {
  const { between } = seeded(1);
  const createdAt = () => `2026-03-04T12:${between(10, 59)}:00Z`;
  const amount = () => between(1, 99_999) / 100;
  const order = (user) =>
    `{"user_id":${user},"created_at":"${createdAt()}","amount":${amount()},"status":"shipped"}\n`;
  const snowflake = (n) => 2n ** 60n + BigInt(n) * 4_194_319n;
  let next = 0;

  function compare(label, header, line, flags, peer, floor) {
    const file = join(folder, "orders");
    writeFileSync(file, header);
    while (statSync(file).size < 200e6) appendFileSync(file, range(10_000, line).join(""));
    const [ours, theirs] = bestOf(
      5,
      "seconds",
      () => command("skew", file, ...flags.split(" "), "-p", 12),
      () => timed(() => node("task.js", peer, file)),
    );
    strictEqual(ours.result.total, theirs.result - (header ? 1 : 0));
    compareRow(label, time(ours.seconds), time(theirs.seconds), theirs.seconds / ours.seconds, floor);
    rmSync(file);
  }

  table("`skew` of 200 MB, beside a bare parser", "Ours", "Theirs", "Times as fast", "Floor");
  compare(
    "CSV with 1,000 keys, beside papaparse",
    "order_id,tenant,created_at,amount,status\n",
    () => `${between(1e8, 1e9)},tenant-${between(1, 1000)},${createdAt()},${amount()},shipped\n`,
    "--key tenant --type String",
    "papaparse",
    0.7,
  );
  const LONGS = "--key user_id --type Long";
  compare(
    "JSON Lines with 1,000 Longs above 2^53, beside `JSON.parse`",
    "",
    () => order(snowflake(between(1, 1000))),
    LONGS,
    "jsonLines",
    0.4,
  );
  compare("The same with every Long different", "", () => order(snowflake(next++)), LONGS, "jsonLines", 0.28);
}
