import java.util.concurrent.ThreadLocalRandom;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.typeutils.GenericTypeInfo;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** Runs keyBy on some keys, and returns the keys that arrived at each subtask. */
class KeyedJob {
    @SuppressWarnings("unchecked")
    static Object run(JsonNode request) throws Exception {
        String type = request.get("type").asText();
        JsonNode keys = request.get("keys");
        var keyType = new GenericTypeInfo<>((Class<Object>) JavaKeys.read(type, keys.get(0)).getClass());
        KeySelector<String, Object> selector = request.has("randomSelector")
                ? text -> ThreadLocalRandom.current().nextInt()
                : text -> JavaKeys.read(type, Json.parse(text));

        // Flink's string serializer keeps lone surrogates, so the JSON text can travel as it is.
        var keyed = Cluster.environment(request)
                .fromData(Json.list(keys, JsonNode::toString), Types.STRING)
                .keyBy(selector, keyType)
                .map(new TouchState());
        return Cluster.arrivals(keyed, request.get("parallelism").asInt());
    }

    /** Writing state makes Flink check that the key belongs to this subtask. */
    static class TouchState extends RichMapFunction<String, String> {
        @Override
        public String map(String record) throws Exception {
            getRuntimeContext().getState(new ValueStateDescriptor<>("last", Types.STRING)).update(record);
            return record;
        }
    }
}
