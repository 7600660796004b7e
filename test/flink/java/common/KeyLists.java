import java.math.BigInteger;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** Rebalance keys or bucket keys by their documented rules, with Flink placing every candidate. */
class KeyLists {
    static Object run(JsonNode request) {
        String type = request.get("type").asText();
        int max = request.get("maxParallelism").asInt();
        int slots = request.path("parallelism").asInt(max);
        var read = KeyHashes.reader(type);
        Map<Integer, Integer> first = new HashMap<>();
        for (int n = 0; first.size() < slots; n++) {
            JsonNode candidate = Json.MAPPER.valueToTree(type.startsWith("SQL") ? List.of(n) : n);
            first.putIfAbsent(KeyGroupRangeAssignment.assignKeyToParallelOperator(read.apply(candidate), max, slots), n);
        }

        List<Integer> keys = new ArrayList<>();
        if (request.has("buckets")) {
            int buckets = request.get("buckets").asInt();
            int stride = (618 * buckets + 999) / 1000;
            while (BigInteger.valueOf(stride).gcd(BigInteger.valueOf(buckets)).intValue() != 1) stride++;
            for (int i = 0; i < buckets; i++) keys.add(first.get((i * stride % buckets * max + buckets - 1) / buckets));
        } else {
            for (int i = 0; i < slots; i++) keys.add(first.get(i));
        }
        return keys;
    }
}
