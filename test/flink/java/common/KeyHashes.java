import java.util.List;
import java.util.function.Function;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** The hashCode of each key, and its key group among 720. */
class KeyHashes {
    static Object run(JsonNode request) {
        var read = reader(request.get("type").asText());
        return Json.list(request.get("keys"),
                read.andThen(key -> List.of(key.hashCode(), KeyGroupRangeAssignment.assignToKeyGroup(key, 720))));
    }

    static Function<JsonNode, Object> reader(String type) {
        return type.startsWith("SQL(") ? SqlKeys.reader(type) : json -> JavaKeys.read(type, json);
    }
}
