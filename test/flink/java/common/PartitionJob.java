import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;

/** Has each upstream subtask send its records through a partitioner, and returns what each subtask got. */
class PartitionJob {
    static Object run(JsonNode request) throws Exception {
        JsonNode upstream = request.get("upstream");
        List<Tuple2<Integer, String>> records = new ArrayList<>();
        for (int sender = 0; sender < upstream.size(); sender++) {
            for (JsonNode record : upstream.get(sender)) records.add(Tuple2.of(sender, record.asText()));
        }
        var env = Cluster.environment(request);
        DataStream<String> senders = env.fromData(records, Types.<Tuple2<Integer, String>>TUPLE(Types.INT, Types.STRING))
                .partitionCustom((Integer sender, int n) -> sender, record -> record.f0)
                .map(record -> record.f1, Types.STRING)
                .setParallelism(upstream.size());

        String partitioner = request.get("partitioner").asText();
        DataStream<String> sent = switch (partitioner) {
            case "keyBy" -> senders.keyBy(record -> record, Types.STRING);
            case "custom" -> senders.partitionCustom((String key, int n) -> key.hashCode() % n, record -> record);
            default -> named(senders, partitioner);
        };
        return Cluster.arrivals(sent, request.get("parallelism").asInt());
    }

    static <T> DataStream<T> named(DataStream<T> stream, String partitioner) {
        return switch (partitioner) {
            case "forward" -> stream.forward();
            case "rebalance" -> stream.rebalance();
            case "rescale" -> stream.rescale();
            case "shuffle" -> stream.shuffle();
            case "broadcast" -> stream.broadcast();
            case "global" -> stream.global();
            default -> throw new IllegalArgumentException(partitioner);
        };
    }
}
