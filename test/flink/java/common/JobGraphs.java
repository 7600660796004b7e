import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.runtime.scheduler.SchedulerBase;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.functions.co.CoMapFunction;

/** Builds a job with the DataStream API, and reads its tasks and slots off the JobGraph. */
class JobGraphs {
    public record Task(List<String> operators, int parallelism, int maxParallelism, String slotSharingGroup) {}

    public record Plan(int slots, List<Task> tasks) {}

    static Object run(JsonNode job) {
        var env = Cluster.environment(job);
        if (!job.path("chaining").asBoolean(true)) env.disableOperatorChaining();
        Map<String, DataStream<Long>> streams = new HashMap<>();
        for (JsonNode spec : job.get("operators")) {
            List<DataStream<Long>> inputs = Json.list(spec.path("inputs"),
                    input -> partition(streams.get(input.get("from").asText()), input.path("partitioner").asText()));
            SingleOutputStreamOperator<Long> operator = inputs.isEmpty() ? env.fromSequence(0, 99)
                    : spec.has("twoInput") ? inputs.get(0).connect(inputs.get(1)).map(new Both())
                    : inputs.stream().reduce(DataStream::union).orElseThrow().map(x -> x, Types.LONG);
            env.addOperator(operator.getTransformation());
            configure(operator, spec);
            streams.put(spec.get("name").asText(), operator);
        }

        var streamGraph = env.getStreamGraph();
        Map<String, String> groups = new HashMap<>();
        streamGraph.getStreamNodes().forEach(node -> groups.put(names(node.getOperatorName()).get(0), node.getSlotSharingGroup()));
        var jobGraph = streamGraph.getJobGraph();
        var scheduled = SchedulerBase.computeVertexParallelismStore(jobGraph);
        List<Task> tasks = new ArrayList<>();
        Map<Object, Integer> slots = new HashMap<>();
        for (var vertex : jobGraph.getVertices()) {
            List<String> names = names(vertex.getName());
            int max = scheduled.getParallelismInfo(vertex.getID()).getMaxParallelism();
            tasks.add(new Task(names, vertex.getParallelism(), max, groups.get(names.get(0))));
            slots.merge(vertex.getSlotSharingGroup(), vertex.getParallelism(), Math::max);
        }
        return new Plan(slots.values().stream().mapToInt(n -> n).sum(), tasks);
    }

    static void configure(SingleOutputStreamOperator<Long> operator, JsonNode spec) {
        operator.name(spec.get("name").asText()).setParallelism(spec.get("parallelism").asInt());
        if (spec.has("maxParallelism")) operator.setMaxParallelism(spec.get("maxParallelism").asInt());
        if (spec.has("slotSharingGroup")) operator.slotSharingGroup(spec.get("slotSharingGroup").asText());
        if (spec.path("chaining").asText().equals("startNewChain")) operator.startNewChain();
        if (spec.path("chaining").asText().equals("disableChaining")) operator.disableChaining();
    }

    static DataStream<Long> partition(DataStream<Long> stream, String partitioner) {
        return switch (partitioner) {
            case "" -> stream;
            case "keyBy" -> stream.keyBy(x -> x, Types.LONG);
            case "partitionCustom" -> stream.partitionCustom((Long key, int n) -> 0, x -> x);
            default -> PartitionJob.named(stream, partitioner);
        };
    }

    /** A vertex is named like "Source: a -> (b, c)". */
    static List<String> names(String vertexName) {
        return List.of(vertexName.replace("Source: ", "").split("\\W+"));
    }

    static class Both implements CoMapFunction<Long, Long, Long> {
        public Long map1(Long value) {
            return value;
        }

        public Long map2(Long value) {
            return value;
        }
    }
}
