import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** A local MiniCluster, and a way to see which subtask gets each record. */
class Cluster {
    static StreamExecutionEnvironment environment(JsonNode request) {
        return environment(request, new Configuration());
    }

    static void configure(JsonNode request, Configuration config) {
        for (String key : List.of("rest.address", "rest.bind-address", "jobmanager.rpc.address",
                "jobmanager.bind-host", "taskmanager.host", "taskmanager.bind-host")) {
            config.setString(key, "127.0.0.1");
        }
        config.setString("rest.bind-port", "0");
        config.setString("taskmanager.memory.network.min", "128m");
        config.setString("taskmanager.memory.network.max", "128m");
        config.setString("taskmanager.memory.segment-size", "4k");
        request.path("config").fields().forEachRemaining(option -> config.setString(option.getKey(), option.getValue().asText()));
    }

    static StreamExecutionEnvironment environment(JsonNode request, Configuration config) {
        configure(request, config);
        int parallelism = request.path("parallelism").asInt(1);
        var env = request.has("remotePort")
                ? StreamExecutionEnvironment.createRemoteEnvironment("127.0.0.1", request.get("remotePort").asInt(), config).setParallelism(parallelism)
                : StreamExecutionEnvironment.createLocalEnvironment(parallelism, config);
        if (request.has("maxParallelism")) env.setMaxParallelism(request.get("maxParallelism").asInt());
        return env;
    }

    /** An environment that writes its job's description to "describeTo", and runs nothing. */
    static StreamExecutionEnvironment describing(JsonNode request) {
        Configuration config = new Configuration();
        configure(request, config);
        config.setString("execution.target", "keygroups-describe");
        config.setString("keygroups.describe-to", request.get("describeTo").asText());
        return new StreamExecutionEnvironment(config).setParallelism(request.get("parallelism").asInt());
    }

    static <T> List<T> collect(DataStream<T> stream) throws Exception {
        List<T> records = new ArrayList<>();
        stream.executeAndCollect().forEachRemaining(records::add);
        return records;
    }

    /** Runs the job, and returns the records that each subtask of the next operator got, in order. */
    static List<List<String>> arrivals(DataStream<String> stream, int parallelism) throws Exception {
        var tagged = stream.map(new Tag(), Types.TUPLE(Types.INT, Types.STRING)).setParallelism(parallelism);
        List<List<String>> bySubtask = new ArrayList<>();
        while (bySubtask.size() < parallelism) bySubtask.add(new ArrayList<>());
        for (var arrival : collect(tagged)) bySubtask.get(arrival.f0).add(arrival.f1);
        return bySubtask;
    }

    static class Tag extends RichMapFunction<String, Tuple2<Integer, String>> {
        @Override
        public Tuple2<Integer, String> map(String record) {
            return Tuple2.of(getRuntimeContext().getTaskInfo().getIndexOfThisSubtask(), record);
        }
    }
}
