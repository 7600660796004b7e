import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.functions.ScalarFunction;
import org.apache.flink.table.runtime.typeutils.ExternalTypeInfo;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;
import org.apache.flink.table.types.utils.TypeConversions;
import org.apache.flink.types.Row;
import org.apache.flink.types.RowKind;

/** Runs a streaming query over the given tables, and returns its plan and its final rows. Or it runs an
 * "insert" from its compiled plan, and returns that. */
class SqlJob {
    static Object run(JsonNode request) throws Exception {
        var env = Cluster.environment(request);
        var tables = StreamTableEnvironment.create(env);
        tables.createTemporarySystemFunction("SUBTASK", Subtask.class);
        for (JsonNode table : request.path("tables")) {
            var type = TypeConversions.fromLogicalToDataType(
                    LogicalTypeParser.parse("ROW<" + table.get("columns").asText() + ">", SqlJob.class.getClassLoader()));
            List<Row> rows = Json.list(table.get("rows"), row -> SqlKeys.row(type, row));
            tables.createTemporaryView(table.get("name").asText(), env.fromData(rows, ExternalTypeInfo.<Row>of(type)));
        }
        String emitted = request.has("source") ? EmittedJava.install("SaltPlan", request.get("source").asText()) : "";
        for (JsonNode statement : request.path("statements")) {
            // SET belongs to the SQL client, which passes it on in this way.
            String[] setting = statement.asText().split("'");
            if (setting[0].equals("SET ")) tables.getConfig().set(setting[1], setting[3]);
            else tables.executeSql(statement.asText().replace("'SaltPlan", "'" + emitted));
        }
        if (request.has("execute")) {
            tables.executeSql(request.get("execute").asText()).await();
            return "done";
        }
        if (request.has("insert")) {
            var compiled = tables.compilePlanSql(request.get("insert").asText());
            var result = compiled.execute();
            result.await();
            return Map.of("plan", compiled.asJsonString(), "jobId", result.getJobClient().orElseThrow().getJobID().toString());
        }

        var query = tables.sqlQuery(request.get("query").asText());
        String plan = query.explain();
        Map<List<Object>, Integer> copies = new HashMap<>();
        var result = query.execute();
        try (var changes = result.collect()) {
            changes.forEachRemaining(row -> {
                boolean added = row.getKind() == RowKind.INSERT || row.getKind() == RowKind.UPDATE_AFTER;
                Object[] fields = IntStream.range(0, row.getArity()).mapToObj(row::getField).toArray();
                copies.merge(Arrays.asList(fields), added ? 1 : -1, Integer::sum);
            });
        }
        List<List<Object>> rows = new ArrayList<>();
        copies.forEach((row, count) -> rows.addAll(Collections.nCopies(count, row)));
        return Map.of("plan", plan, "rows", rows, "jobId", result.getJobClient().orElseThrow().getJobID().toString());
    }

    /** The subtask that evaluates it. Flink 1.20 tells a function this only by its thread's name, "... (3/10)#0". */
    public static class Subtask extends ScalarFunction {
        public int eval() {
            return Integer.parseInt(Thread.currentThread().getName().replaceAll("(?s).*\\((\\d+)/\\d+\\)#\\d+$", "$1")) - 1;
        }

        @Override
        public boolean isDeterministic() {
            return false;
        }
    }
}
