import java.util.List;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.util.MathUtils;

/** Calls one of Flink's key group functions on each list of arguments. */
class KeyGroups {
    static Object run(JsonNode request) {
        return Json.list(request.get("calls"), call -> call(request.get("name").asText(), Json.list(call, JsonNode::asInt)));
    }

    static Object call(String name, List<Integer> a) {
        return switch (name) {
            case "murmurHash" -> MathUtils.murmurHash(a.get(0));
            case "computeDefaultMaxParallelism" -> KeyGroupRangeAssignment.computeDefaultMaxParallelism(a.get(0));
            case "computeKeyGroupForKeyHash" -> KeyGroupRangeAssignment.computeKeyGroupForKeyHash(a.get(0), a.get(1));
            case "assignToKeyGroup" -> KeyGroupRangeAssignment.assignToKeyGroup(a.get(0), a.get(1));
            case "assignKeyToParallelOperator" ->
                    KeyGroupRangeAssignment.assignKeyToParallelOperator(a.get(0), a.get(1), a.get(2));
            case "computeOperatorIndexForKeyGroup" ->
                    KeyGroupRangeAssignment.computeOperatorIndexForKeyGroup(a.get(0), a.get(1), a.get(2));
            case "computeKeyGroupRangeForOperatorIndex" -> {
                var range = KeyGroupRangeAssignment.computeKeyGroupRangeForOperatorIndex(a.get(0), a.get(1), a.get(2));
                yield new Range(range.getStartKeyGroup(), range.getEndKeyGroup());
            }
            default -> throw new IllegalArgumentException(name);
        };
    }

    public record Range(int startKeyGroup, int endKeyGroup) {}
}
