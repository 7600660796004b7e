import java.util.List;
import org.apache.flink.api.common.RuntimeExecutionMode;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.EnvironmentSettings;
import org.apache.flink.table.api.TableEnvironment;

/** Programs for Flink's own command, which build on every version from 1.18. The first argument picks one. */
public class DescribedJob {
    public static void main(String[] args) throws Exception {
        Configuration own = new Configuration();
        switch (args[0]) {
            case "stream" -> sum(StreamExecutionEnvironment.getExecutionEnvironment()).execute("Sums");
            case "several" -> {
                for (String name : List.of("First", "Second")) {
                    var env = sum(StreamExecutionEnvironment.getExecutionEnvironment());
                    env.fromSequence(1, 2).name(name).print();
                    env.execute(name);
                }
            }
            case "sql", "compiled" -> query(args[0].equals("compiled"));
            case "target" -> {
                own.setString("execution.target", "remote");
                sum(StreamExecutionEnvironment.getExecutionEnvironment(own)).executeAsync();
            }
            case "remote" -> sum(StreamExecutionEnvironment.createRemoteEnvironment("127.0.0.1", Integer.parseInt(args[1]))).executeAsync();
            case "batch" -> sum(StreamExecutionEnvironment.getExecutionEnvironment().setRuntimeMode(RuntimeExecutionMode.BATCH)).execute();
            case "local" -> {
                own.setString("keygroups.describe-to", args[1]);
                own.setString("execution.target", "keygroups-describe");
                sum(StreamExecutionEnvironment.getExecutionEnvironment(own)).executeAsync();
            }
            case "nothing" -> {}
            default -> throw new IllegalArgumentException("cannot sign in with " + String.join(" ", args));
        }
    }

    /** It never ends, and the key 0 has 40% of its records. */
    private static StreamExecutionEnvironment sum(StreamExecutionEnvironment env) {
        env.fromSequence(0, Long.MAX_VALUE - 1).setParallelism(1)
                .map(n -> {
                    if (n % 20 == 0) Thread.sleep(1);
                    return Tuple2.of(n % 5 < 2 ? 0 : n % 23 + 1, n);
                }, Types.TUPLE(Types.LONG, Types.LONG)).setParallelism(1)
                .keyBy(order -> order.f0, Types.LONG).sum(1).name("sum")
                .filter(sum -> false).print();
        return env;
    }

    private static void query(boolean isCompiled) throws Exception {
        TableEnvironment tables = TableEnvironment.create(EnvironmentSettings.inStreamingMode());
        tables.executeSql("CREATE TABLE orders (shop BIGINT, n BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '100')");
        tables.executeSql("CREATE TABLE sums (shop BIGINT, total BIGINT) WITH ('connector' = 'print', 'print-identifier' = 'secret-of-a-table')");
        String insert = "INSERT INTO sums /*+ OPTIONS('print-identifier' = 'secret-of-a-hint') */ SELECT shop, SUM(n)"
                + " FROM orders /*+ OPTIONS('rows-per-second' = '97531') */ GROUP BY shop";
        (isCompiled ? tables.compilePlanSql(insert).execute() : tables.executeSql(insert)).await();
    }
}
