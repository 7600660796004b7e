import java.lang.reflect.Array;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.data.conversion.DataStructureConverters;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.types.Row;

/** Builds a SQL key with the very key selector that Flink's planner makes for a GROUP BY. */
class SqlKeys {
    @SuppressWarnings("unchecked")
    static Function<JsonNode, Object> reader(String typeName) {
        List<String> types = JavaKeys.split(typeName.substring("SQL(".length(), typeName.length() - 1));
        var env = Cluster.environment(Json.MAPPER.createObjectNode());
        var tables = StreamTableEnvironment.create(env);
        String columns = join(types, i -> "c" + i + " " + types.get(i));
        String names = join(types, i -> "c" + i);
        tables.executeSql("CREATE TABLE t (" + columns + ") WITH ('connector' = 'datagen')");
        tables.toChangelogStream(tables.sqlQuery("SELECT " + names + ", COUNT(*) FROM t GROUP BY " + names));

        var selector = (KeySelector<Object, Object>) env.getStreamGraph().getStreamNodes().stream()
                .filter(node -> node.getStatePartitioners().length > 0)
                .findFirst().orElseThrow().getStatePartitioners()[0];
        DataType rowType = tables.from("t").getResolvedSchema().toPhysicalRowDataType();
        var converter = DataStructureConverters.getConverter(rowType);
        converter.open(SqlKeys.class.getClassLoader());
        return json -> {
            try {
                return selector.getKey(converter.toInternal(row(rowType, json)));
            } catch (Exception e) {
                throw new IllegalStateException(e);
            }
        };
    }

    static Row row(DataType rowType, JsonNode json) {
        Row row = new Row(json.size());
        for (int i = 0; i < json.size(); i++) {
            row.setField(i, value(rowType.getChildren().get(i), json.get(i)));
        }
        return row;
    }

    private static Object value(DataType type, JsonNode json) {
        if (json.isNull()) return null;
        if (type.getLogicalType().is(LogicalTypeRoot.ROW)) return row(type, json);
        if (!type.getLogicalType().is(LogicalTypeRoot.ARRAY)) return JavaKeys.read(type.getConversionClass().getSimpleName(), json);
        Object array = Array.newInstance(type.getConversionClass().getComponentType(), json.size());
        for (int i = 0; i < json.size(); i++) Array.set(array, i, value(type.getChildren().get(0), json.get(i)));
        return array;
    }

    private static String join(List<String> types, Function<Integer, String> write) {
        return IntStream.range(0, types.size()).boxed().map(write).collect(Collectors.joining(", "));
    }
}
