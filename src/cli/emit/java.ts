import type { PlainType } from "../../keys/key-type.js";
import type { SaltPlanJson } from "../../salts/salt-plan.js";
import { wrap } from "../../text/format.js";
import { stringArguments } from "./java-text.js";
import { type KeyList, validity } from "./target.js";

const INDENT = " ".repeat(12);

const javadoc = (...paragraphs: string[]) =>
  ["/**", ...paragraphs.flatMap((text) => wrap(text, " * ")), " */"].join("\n");

export function keysToJava(list: KeyList, type: PlainType): string[] {
  const name = list.parallelism === null ? "BucketKeys" : "RebalanceKeys";
  const rows = wrap(list.keys.join(" ")).map((row) => `${row} `);
  return [
    `import java.util.Arrays;
import org.apache.flink.util.MathUtils;

${javadoc(...validity(list), "Ids that share a key share its state: keep a MapState by id.")}
public final class ${name} {
    private static final ${type}[] KEYS = parse(`,
    ...stringArguments(rows, INDENT),
    `    );

    private ${name}() {}

    public static ${type} keyFor(long id) {
        return KEYS[(int) Math.floorMod(id, (long) KEYS.length)];
    }

    public static ${type} keyFor(String id) {
        return keyFor(MathUtils.murmurHash(id.hashCode()));
    }

    private static ${type}[] parse(String... text) {
        String[] keys = String.join("", text).split(" ");
        return Arrays.stream(keys).map(${type}::valueOf).toArray(${type}[]::new);
    }
}`,
  ];
}

export function planToJava(plan: SaltPlanJson, type: PlainType): string[] {
  const entries = plan.salts.map(({ key, salts }) => `${salts.join(",")}:${String(key).length}:${key}`);
  const salted = `public static Tuple2<${type}, Integer> saltedKey(${type} key`;
  const splits = plan.salts.some(({ salts }) => salts.length > 1);
  const warning = "Some keys are split, so a second stage must merge their parts.";
  // A plan that splits keys has no method without a stable field, so a job that lacks one does not compile.
  const unsplit = `
    ${salted}) {
        return saltedKey(key, 0);
    }
`;
  return [
    `import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.util.MathUtils;

${javadoc(...validity(plan), `Give keyBy saltedKey, and the type Types.TUPLE(Types.${type === "Integer" ? "INT" : type.toUpperCase()}, Types.INT).`, ...(splits ? [warning] : []))}
public final class SaltPlan {
    private static final int[] UNSALTED = {0};
    // Each entry is salts:length of key:key.
    private static final Map<${type}, int[]> SALTS = parse(`,
    ...stringArguments(entries, INDENT),
    `    );

    private SaltPlan() {}
${splits ? "" : unsplit}
    /** A field that never changes for a record, such as its id, picks a split key's salt. */
    ${salted}, long stableField) {
        int[] salts = SALTS.getOrDefault(key, UNSALTED);
        return Tuple2.of(key, salts[(int) Math.floorMod(stableField, (long) salts.length)]);
    }

    ${salted}, String stableField) {
        return saltedKey(key, MathUtils.murmurHash(stableField.hashCode()));
    }

    private static Map<${type}, int[]> parse(String... pieces) {
        String text = String.join("", pieces);
        Map<${type}, int[]> table = new HashMap<>();
        for (int start = 0; start < text.length(); ) {
            int first = text.indexOf(':', start);
            int second = text.indexOf(':', first + 1);
            String[] salts = text.substring(start, first).split(",");
            start = second + 1 + Integer.parseInt(text.substring(first + 1, second));
            ${type} key = ${type}.valueOf(text.substring(second + 1, start));
            table.put(key, Arrays.stream(salts).mapToInt(Integer::parseInt).toArray());
        }
        return table;
    }
}`,
  ];
}
