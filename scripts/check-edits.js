// Holds `compare` against real Flink, on seeded pairs of a job and its edit: npm run edits -- [PAIRS [FIRST_SEED]].
// It fails if a pair that passed ends with other results, or if fewer than nine in ten of the harmless ones pass.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pairAt } from "../test/flink/cases/edits/edits.js";
import { editsInJava } from "../test/flink/cases/edits/java.js";
import { acceptingAll, judgePair } from "../test/flink/cases/edits/judge.js";
import { compile, startFlink } from "../test/flink/harness/jvm.js";

const [pairs = 300, firstSeed = 0] = process.argv.slice(2).map(Number);
/** Flink's generated classes fill a JVM in time. */
const PAIRS_PER_JVM = 50;

const folder = mkdtempSync(join(tmpdir(), "edits-"));
const classes = compile(...editsInJava(folder));
const results = [];
let flink;
try {
  for (let i = 0; i < pairs; i++) {
    if (i % PAIRS_PER_JVM === 0) {
      flink?.stop();
      flink = startFlink(classes.classPath);
    }
    const pair = pairAt(firstSeed + i);
    const { comparison, isPassed, run, error } = await judgePair(pair, {
      flink,
      folder,
      choose: acceptingAll,
    });
    results.push({ isHarmless: pair.isHarmless, isPassed, run });
    const doubt =
      comparison.operators.find(({ fate }) => fate === "broken") ??
      comparison.operators.find(({ fate }) => /changed|gone/.test(fate));
    const flag = isPassed && run !== "same" ? "WRONG" : pair.isHarmless && !isPassed ? "held" : "ok";
    console.log(
      [flag, pair.title, comparison.verdict, run, doubt && `${doubt.name}: ${doubt.reason}`, error]
        .filter(Boolean)
        .join(" | "),
    );
  }
} finally {
  flink?.stop();
  classes.remove();
  rmSync(folder, { recursive: true });
}

const count = (test) => results.filter(test).length;
const wrong = count(({ isPassed, run }) => isPassed && run !== "same");
const [harmless, harmlessPassed] = [
  count((each) => each.isHarmless),
  count((each) => each.isHarmless && each.isPassed),
];
console.log(
  `${results.length} pairs: ${count(({ isPassed }) => isPassed)} passed, ${wrong} of them wrongly.`,
);
console.log(`${harmlessPassed} of ${harmless} harmless edits passed with no flag.`);
const accepted = results.filter(({ isPassed, run }) => !isPassed && run);
console.log(
  `Of ${accepted.length} that needed only --accept, ${accepted.filter(({ run }) => run !== "same").length} then ended with other results.`,
);
if (wrong > 0 || harmlessPassed < 0.9 * harmless) process.exitCode = 1;
