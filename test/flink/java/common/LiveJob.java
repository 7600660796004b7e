import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.RichFlatMapFunction;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.util.Collector;

/** Starts a job of some "kind", or an "insert" of SQL, that runs until it is cancelled. A later request may turn a "changing" one hot. */
class LiveJob {
    private static final Map<String, JobClient> JOBS = new HashMap<>();
    private static volatile boolean isHot;

    static Object run(JsonNode request) throws Exception {
        if (request.has("turnHot")) return isHot = true;
        if (request.has("cancel")) {
            JOBS.remove(request.get("cancel").asText()).cancel().get();
            return "cancelled";
        }
        var env = Cluster.environment(request);
        JobClient job = request.has("insert") ? startQuery(env, request) : startStream(env, request.get("kind").asText());
        JobID id = job.getJobID();
        JOBS.put(id.toString(), job);
        return id.toString();
    }

    private static JobClient startQuery(StreamExecutionEnvironment env, JsonNode request) {
        var tables = StreamTableEnvironment.create(env);
        for (JsonNode statement : request.get("statements")) tables.executeSql(statement.asText());
        return tables.executeSql(request.get("insert").asText()).getJobClient().orElseThrow();
    }

    private static JobClient startStream(StreamExecutionEnvironment env, String kind) throws Exception {
        if (kind.startsWith("counted")) return CountedJobs.start(env, kind);
        var source = new DataGeneratorSource<>(n -> n, Long.MAX_VALUE, RateLimiterStrategy.perSecond(2000), Types.LONG);
        DataStream<Long> numbers = env.fromSource(source, WatermarkStrategy.noWatermarks(), "numbers");
        DataStream<Long> result = switch (kind) {
            case "changing" -> numbers.map(n -> isHot && n % 10 != 0 ? 0 : n, Types.LONG)
                    .keyBy(n -> n, Types.LONG).map(n -> n, Types.LONG).name("keyed");
            case "slow key" -> numbers.map(n -> n % 1000, Types.LONG)
                    .keyBy(n -> n, Types.LONG).map(LiveJob::slowForOneKey, Types.LONG).name("keyed");
            case "uneven splits" -> numbers.flatMap(new LargerFirstSplit()).rebalance().map(n -> n, Types.LONG);
            default -> throw new IllegalArgumentException(kind);
        };
        result.sinkTo(new DiscardingSink<>());
        return env.executeAsync(kind);
    }

    private static long slowForOneKey(long key) throws InterruptedException {
        if (key == 7) Thread.sleep(400);
        return key;
    }

    /** The first subtask writes 30 records for each that another does. */
    static class LargerFirstSplit extends RichFlatMapFunction<Long, Long> {
        @Override
        public void flatMap(Long n, Collector<Long> out) {
            int copies = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask() == 0 ? 30 : 1;
            for (int i = 0; i < copies; i++) out.collect(n);
        }
    }
}
