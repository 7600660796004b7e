import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.PlanReference;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.types.Row;

/**
 * A job of jobs.js, in SQL or as branches of DataStream. With "describeTo", it is described. With "saveIn", it runs on
 * half of its input and gives its savepoint. Otherwise it runs to its end. A run also gives what it has put out.
 */
class EditedJob {
    /** A plan is compiled once and stored, since each compilation numbers the operators anew. */
    static final Map<String, String> COMPILED = new TreeMap<>();

    static Object run(JsonNode request) throws Exception {
        if (request.has("describeTo")) return start(Cluster.describing(request), request) != null;

        StateJob.OUTPUT.clear();
        Rows.HELD.set(0);
        Rows.holdsAtHalf = request.has("saveIn");
        JobClient job = start(Cluster.environment(request), request);
        String path = "";
        if (request.has("saveIn")) {
            StateJob.await(job, () -> Rows.HELD.get() == request.get("sources").asInt());
            path = StateJob.snapshot(job, "canonical", Path.of(request.get("saveIn").asText()));
        } else {
            job.getJobExecutionResult().get(2, TimeUnit.MINUTES);
        }
        return Map.of("path", path, "output", new TreeMap<>(StateJob.OUTPUT));
    }

    private static JobClient start(StreamExecutionEnvironment env, JsonNode request) throws Exception {
        if (request.has("branches")) {
            Branches.addTo(env, request.get("branches"));
            return env.executeAsync();
        }
        var tables = StreamTableEnvironment.create(env);
        for (JsonNode view : request.path("streams")) {
            String name = view.asText();
            var rows = Rows.source(n -> Row.of(Rows.valueOf(name, "k", n), Rows.valueOf(name, "a", n)), Types.ROW_NAMED(new String[] {"k", "a"}, Types.LONG, Types.LONG));
            tables.createTemporaryView(name, tables.fromDataStream(env.fromSource(rows, WatermarkStrategy.noWatermarks(), "stream").setParallelism(1)));
        }
        for (JsonNode statement : request.get("statements")) tables.executeSql(statement.asText());
        var inserts = tables.createStatementSet();
        for (JsonNode insert : request.get("inserts")) inserts.addInsertSql(insert.asText());
        if (!request.has("compiledAs")) return inserts.execute().getJobClient().orElseThrow();
        String plan = COMPILED.computeIfAbsent(request.get("compiledAs").asText(), name -> inserts.compilePlan().asJsonString());
        return tables.loadPlan(PlanReference.fromJsonString(plan)).execute().getJobClient().orElseThrow();
    }
}
