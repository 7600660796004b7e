import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.types.Row;
import org.apache.flink.types.RowKind;

/** Adds SQL queries to a StateJob, by name. They read the table t (n BIGINT, k INT, tenant STRING, ts). */
class StateQueries {
    static void add(StreamExecutionEnvironment env, DataStream<Long> numbers, JsonNode queries) {
        var tables = StreamTableEnvironment.create(env);
        var rows = numbers.map(n -> {
            int k = StateOperators.indexOf(n, 23);
            return Row.of(n, k, k == 5 ? null : k % 2 == 0 ? "t" + k : "Zürich-tenant-" + k);
        }, Types.ROW_NAMED(new String[] {"n", "k", "tenant"}, Types.LONG, Types.INT, Types.STRING)).setParallelism(1).uid("rows");
        tables.createTemporaryView("t", rows, Schema.newBuilder()
                .columnByMetadata("ts", DataTypes.TIMESTAMP_LTZ(3), "rowtime").watermark("ts", "SOURCE_WATERMARK()").build());
        queries.fields().forEachRemaining(query -> {
            String name = query.getKey();
            tables.toChangelogStream(tables.sqlQuery(query.getValue().asText())).map(row -> {
                boolean added = row.getKind() == RowKind.INSERT || row.getKind() == RowKind.UPDATE_AFTER;
                StateJob.OUTPUT.merge(name + " " + row.toString().substring(2), added ? 1 : -1, Integer::sum);
                return 0;
            }, Types.INT);
        });
    }
}
