import java.util.List;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;

/**
 * Counts the numbers from 0 on by a key, without end, and prints each key with its count and its highest number. The
 * first argument marks its lines, and the others are switches. A jar that holds the file "combined" has a combiner,
 * and one that holds "salted" has salts.
 */
public class MendedJob {
    public static void main(String[] args) throws Exception {
        String mark = args[0];
        List<String> switches = List.of(args);
        boolean hasHotKey = switches.contains("hot");
        var env = StreamExecutionEnvironment.getExecutionEnvironment();
        var source = new DataGeneratorSource<>(n -> n, 1L << 40, RateLimiterStrategy.perSecond(switches.contains("slow") ? 20_000 : 1000), Types.LONG);
        DataStream<Tuple3<String, Long, Long>> orders = env.fromSource(source, WatermarkStrategy.noWatermarks(), "numbers").setParallelism(1)
                .map(n -> Tuple3.of(hasHotKey ? (n % 5 < 2 ? "hot" : "shop-" + n % 199) : "shop-" + n % 8, 1L, n), Types.TUPLE(Types.STRING, Types.LONG, Types.LONG))
                .setParallelism(1);

        if (switches.contains("sql")) {
            var tables = StreamTableEnvironment.create(env);
            tables.createTemporaryView("orders", orders);
            tables.executeSql("CREATE TABLE totals (k STRING, c BIGINT, n BIGINT) WITH ('connector' = 'print', 'print-identifier' = '" + mark + "')");
            tables.executeSql("INSERT INTO totals SELECT f0, SUM(f1), MAX(f2) FROM orders WHERE f2 >= " + (switches.contains("other") ? 5 : 0) + " GROUP BY f0");
            return;
        }
        ReduceFunction<Tuple3<String, Long, Long>> add = (a, b) -> Tuple3.of(a.f0, a.f1 + b.f1, Math.max(a.f2, b.f2));
        if (MendedJob.class.getResource("combined") != null) orders = LocalCombiner.beforeReduce(orders, order -> order.f0, add);
        var keyed = MendedJob.class.getResource("salted") == null ? orders.keyBy(order -> order.f0, Types.STRING) : SaltPlan.keyBy(orders, order -> order.f0);
        var totals = keyed.reduce(add).name("totals");
        if (switches.contains("uid")) totals.uid("totals");
        totals.map(new Print(mark, switches.contains("only-128"), switches.contains("slow")));
        env.execute(mark);
    }

    static class Print extends RichMapFunction<Tuple3<String, Long, Long>, Long> {
        private final String mark;
        private final boolean failsAtOtherMax;
        private final boolean isSlow;

        Print(String mark, boolean failsAtOtherMax, boolean isSlow) {
            this.mark = mark;
            this.failsAtOtherMax = failsAtOtherMax;
            this.isSlow = isSlow;
        }

        @Override
        public void open(org.apache.flink.api.common.functions.OpenContext context) {
            if (failsAtOtherMax && getRuntimeContext().getTaskInfo().getMaxNumberOfParallelSubtasks() != 128) throw new IllegalStateException("as planned");
        }

        @Override
        public Long map(Tuple3<String, Long, Long> total) throws Exception {
            if (isSlow) Thread.sleep(1);
            System.out.println(mark + ": +U[" + total.f0 + ", " + total.f1 + ", " + total.f2 + "]");
            return total.f1;
        }
    }
}
