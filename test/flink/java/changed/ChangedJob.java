import java.time.Duration;
import java.util.Map;
import java.util.TreeMap;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.table.api.CompiledPlan;
import org.apache.flink.table.api.PlanReference;
import org.apache.flink.table.api.StatementSet;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;

/**
 * A job before or after a change, in SQL or with LocalCombiner. Flink's command runs it from a jar that holds its
 * request as job.json. As a program, it describes itself, or starts on the cluster of "remotePort", or tells its output.
 */
public class ChangedJob {
    static final TypeInformation<Tuple2<String, Long>> ORDER = Types.TUPLE(Types.STRING, Types.LONG);
    static final Map<String, String> COMPILED = new TreeMap<>();
    static StreamTableEnvironment tables;
    static volatile boolean hasFailed;

    public static void main(String[] args) throws Exception {
        JsonNode request = Json.MAPPER.readTree(Thread.currentThread().getContextClassLoader().getResource("job.json"));
        var config = new org.apache.flink.configuration.Configuration();
        request.path("config").fields().forEachRemaining(option -> config.setString(option.getKey(), option.getValue().asText()));
        start(StreamExecutionEnvironment.getExecutionEnvironment(config).setParallelism(4), request);
    }

    static Object run(JsonNode request) throws Exception {
        if (request.has("takeOutput")) {
            Map<String, Integer> output = new TreeMap<>(StateJob.OUTPUT);
            if (request.get("takeOutput").asBoolean()) StateJob.OUTPUT.clear();
            output.values().removeIf(count -> count == 0);
            return output;
        }
        if (!request.has("describeTo")) return start(Cluster.environment(request), request).getJobID().toString();
        return start(Cluster.describing(request), request) != null;
    }

    private static JobClient start(StreamExecutionEnvironment env, JsonNode request) throws Exception {
        if (!request.has("inserts")) return withStreams(env, request).executeAsync("Orders");
        StatementSet inserts = withTables(env, request);
        return (request.has("compiled") ? compiled(inserts, request).execute() : inserts.execute()).getJobClient().orElseThrow();
    }

    /** A plan is compiled once and stored, since each compilation numbers the operators anew. */
    private static CompiledPlan compiled(StatementSet inserts, JsonNode request) {
        String json = COMPILED.computeIfAbsent(request.get("compiled").asText(), name -> inserts.compilePlan().asJsonString());
        return tables.loadPlan(PlanReference.fromJsonString(json));
    }

    private static StatementSet withTables(StreamExecutionEnvironment env, JsonNode request) {
        tables = StreamTableEnvironment.create(env);
        tables.getConfig().set("table.plan.compile.catalog-objects", "IDENTIFIER");
        for (JsonNode statement : request.get("statements")) {
            // SET belongs to the SQL client, which passes it on in this way.
            String[] setting = statement.asText().split("'");
            if (setting[0].trim().equals("SET")) tables.getConfig().set(setting[1], setting[3]);
            else tables.executeSql(statement.asText());
        }
        StatementSet inserts = tables.createStatementSet();
        for (JsonNode insert : request.get("inserts")) inserts.addInsertSql(insert.asText());
        return inserts;
    }

    private static StreamExecutionEnvironment withStreams(StreamExecutionEnvironment env, JsonNode request) {
        var source = new DataGeneratorSource<>(n -> n, request.get("records").asLong(), RateLimiterStrategy.perSecond(request.get("rate").asInt()), Types.LONG);
        var watermarks = WatermarkStrategy.<Long>forMonotonousTimestamps().withTimestampAssigner((n, ignored) -> n);
        var numbers = named(env.fromSource(source, watermarks, "numbers").setParallelism(1), "numbers", request);
        var orders = named(numbers.map(new ToOrder(request.path("failAt").asLong(-1)), ORDER).setParallelism(1), "orders", request);

        DataStream<Tuple2<String, Long>> forSum = orders;
        DataStream<Tuple2<String, Long>> forWindow = orders;
        ReduceFunction<Tuple2<String, Long>> add = (a, b) -> Tuple2.of(a.f0, a.f1 + b.f1);
        if (request.has("combined")) {
            forSum = LocalCombiner.beforeReduce(orders, order -> order.f0, add);
            forWindow = LocalCombiner.beforeTumblingWindow(orders, order -> order.f0, add, Duration.ofSeconds(7));
        }
        named(forSum.keyBy(order -> order.f0, Types.STRING).sum(1), "sum", request)
                .map(sum -> StateJob.OUTPUT.merge("sum " + sum.f0, sum.f1.intValue(), (older, newer) -> newer), Types.INT);
        named(forWindow.keyBy(order -> order.f0, Types.STRING).window(TumblingEventTimeWindows.of(Duration.ofSeconds(7))).reduce(add), "window", request)
                .map(sum -> StateJob.OUTPUT.merge("window " + sum, 1, (older, newer) -> newer), Types.INT);
        return env;
    }

    private static <T> SingleOutputStreamOperator<T> named(SingleOutputStreamOperator<T> operator, String name, JsonNode request) {
        if (request.path("uids").has(name)) operator.uid(request.get("uids").get(name).asText());
        return operator.name(name);
    }

    /** One key has 40% of the orders. It uses one object for them all, and may fail once. */
    static class ToOrder implements MapFunction<Long, Tuple2<String, Long>> {
        private final Tuple2<String, Long> order = new Tuple2<>();
        private final long failAt;

        ToOrder(long failAt) {
            this.failAt = failAt;
        }

        @Override
        public Tuple2<String, Long> map(Long n) {
            if (n == failAt && !hasFailed) {
                hasFailed = true;
                throw new IllegalStateException("as planned");
            }
            order.setFields(n % 5 < 2 ? "hot" : "shop-" + n % 23, n);
            return order;
        }
    }
}
