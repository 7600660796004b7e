import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.windowing.assigners.SlidingProcessingTimeWindows;

/** Jobs that never end, for the key counter to watch. */
class CountedJobs {
    static JobClient start(StreamExecutionEnvironment env, String kind) throws Exception {
        var source = new DataGeneratorSource<>(n -> n, Long.MAX_VALUE, RateLimiterStrategy.perSecond(8000), Types.LONG);
        DataStream<Long> numbers = env.fromSource(source, WatermarkStrategy.noWatermarks(), "numbers").setParallelism(1);
        DataStream<Tuple2<String, Long>> shops = numbers.map(n -> Tuple2.of(shopOf(n), 1L), Types.TUPLE(Types.STRING, Types.LONG)).setParallelism(1);
        KeyedStream<Tuple2<String, Long>, String> byShop = shops.keyBy(order -> order.f0, Types.STRING);
        // Flink 1 has no such method, and this file must compile there too.
        if (kind.equals("counted, async")) KeyedStream.class.getMethod("enableAsyncState").invoke(byShop);
        if (!kind.equals("counted, colliding")) byShop.sum(1).name("sum");

        if (kind.equals("counted, of all kinds")) {
            byShop.window(SlidingProcessingTimeWindows.of(Duration.ofSeconds(2), Duration.ofMillis(500))).sum(1).name("window");
            shops.keyBy(order -> new Shop(order.f0, 7)).sum(1).name("pojo");
            shops.keyBy(order -> new Opaque(order.f0)).sum(1).name("kryo");
        }
        if (kind.equals("counted, colliding")) numbers.keyBy(n -> new Opaque(tenantOf(n))).reduce((a, b) -> b).name("sum");
        return env.executeAsync(kind);
    }

    /** One shop has 40% of the records. */
    static String shopOf(long n) {
        return n % 5 < 2 ? "secret-hot" : "secret-" + n % 997;
    }

    /** Half of the records are of 24 tenants, and each of the others has a key of its own. */
    static String tenantOf(long n) {
        return n % 2 == 0 ? "tenant-" + n / 2 % 24 : "once-" + n;
    }

    public static class Shop {
        public String name;
        public int region;

        public Shop() {}

        Shop(String name, int region) {
            this.name = name;
            this.region = region;
        }

        @Override
        public int hashCode() {
            return java.util.Objects.hash(region, name);
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Shop shop && shop.name.equals(name) && shop.region == region;
        }
    }

    /** It is no POJO, so Kryo writes it, and its hashCode follows no usual recipe. */
    static class Opaque {
        private final String text;

        Opaque(String text) {
            this.text = text;
        }

        @Override
        public int hashCode() {
            return text.hashCode() ^ 0x5bd1e995;
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Opaque opaque && opaque.text.equals(text);
        }
    }
}
