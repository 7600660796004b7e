import java.lang.reflect.Method;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.ResultTypeQueryable;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.Collector;

/** Adds one keyed operator to a StateJob: { kind, uid, type, keys, salts? }, where salts is an emitted class. */
class StateOperators {
    /** By uid. Functions are serialized even on a MiniCluster, and these are not serializable. */
    static final Map<String, List<Object>> KEYS = new ConcurrentHashMap<>();
    static final Map<String, Method> SALTS = new ConcurrentHashMap<>();

    @SuppressWarnings("unchecked")
    static void add(DataStream<Long> numbers, JsonNode spec) throws Exception {
        String kind = spec.get("kind").asText();
        String uid = spec.path("uid").asText(kind);
        String typeName = spec.get("type").asText();
        KEYS.put(uid, Json.list(spec.get("keys"), key -> JavaKeys.read(typeName, key)));
        TypeInformation<?> plainType = TypeNames.of(typeName);
        SALTS.remove(uid);
        if (spec.has("salts")) {
            Class<?> emitted = EmittedJava.load("SaltPlan", spec.get("salts").asText());
            SALTS.put(uid, emitted.getMethod("saltedKey", plainType.getTypeClass(), long.class));
        }
        var type = (TypeInformation<Object>) (spec.has("salts") ? Types.TUPLE(plainType, Types.INT) : plainType);
        var selector = new Selector(uid, type);
        KeyedStream<Long, Object> keyed = numbers.keyBy(selector, type);

        SingleOutputStreamOperator<Long> added = switch (kind) {
            case "count" -> keyed.map(new StateFunctions.Count(uid));
            case "states" -> keyed.process(new StateFunctions.EveryKind(uid, spec.path("clock").asBoolean()));
            case "sparse" -> keyed.map(new StateFunctions.Sparse());
            case "churn" -> keyed.map(new StateFunctions.Churn());
            case "expiring" -> keyed.map(new StateFunctions.Expiring(spec.get("ttl").asLong()));
            case "cleared" -> keyed.map(new StateFunctions.Cleared());
            case "unkeyed" -> numbers.rebalance().map(new StateFunctions.Unkeyed());
            case "mixed" -> keyed.map(new StateFunctions.Mixed());
            case "namespaced", "raw" -> keyed.transform(kind, Types.LONG, new StateFunctions.Internal(kind.equals("raw")));
            case "sessions" -> keyed.window(EventTimeSessionWindows.withGap(Duration.ofSeconds(70))).process(new Contents<>(uid));
            case "sliding" -> keyed.window(SlidingEventTimeWindows.of(Duration.ofSeconds(160), Duration.ofSeconds(80))).process(new Contents<>(uid));
            case "counted" -> keyed.countWindow(4).process(new Contents<>(uid));
            case "joined" -> keyed.intervalJoin(numbers.keyBy(selector, type))
                    .between(Duration.ofSeconds(-90), Duration.ofSeconds(-1)).process(new Pairs());
            case "broadcast" -> keyed.connect(numbers.broadcast(StateFunctions.RULES)).process(new StateFunctions.Rules());
            case "global" -> {
                var sums = numbers.countWindowAll(7).reduce(Long::sum);
                sums.map(sum -> {
                    StateJob.output("global " + sum);
                    return sum;
                }).forceNonParallel().uid("after global");
                yield sums;
            }
            default -> throw new IllegalArgumentException(kind);
        };
        added.uid(uid).name("The " + uid);
    }

    /** The first key gets a quarter of the numbers, and the rest go round. */
    static int indexOf(long n, int keys) {
        return n % 4 == 0 ? 0 : (int) ((n - n / 4) % keys);
    }

    /** Names a key in the output, in the same way whether or not it is salted. */
    static String label(String uid, Object key) {
        return uid + " " + KEYS.get(uid).indexOf(SALTS.containsKey(uid) ? ((Tuple2<?, ?>) key).f0 : key);
    }

    /** It tells its own type, since an interval join asks the selector and not the stream. */
    record Selector(String uid, TypeInformation<Object> getProducedType) implements KeySelector<Long, Object>, ResultTypeQueryable<Object> {
        @Override
        public Object getKey(Long n) throws Exception {
            List<Object> keys = KEYS.get(uid);
            Object key = keys.get(indexOf(n, keys.size()));
            return SALTS.containsKey(uid) ? SALTS.get(uid).invoke(null, key, n / 4) : key;
        }
    }

    static class Contents<W extends Window> extends ProcessWindowFunction<Long, Long, Object, W> {
        private final String uid;

        Contents(String uid) {
            this.uid = uid;
        }

        @Override
        public void process(Object key, Context context, Iterable<Long> numbers, Collector<Long> out) {
            List<Long> sorted = new ArrayList<>();
            numbers.forEach(sorted::add);
            sorted.sort(null);
            StateJob.output(label(uid, key) + " " + context.window() + " " + sorted);
        }
    }

    static class Pairs extends ProcessJoinFunction<Long, Long, Long> {
        @Override
        public void processElement(Long left, Long right, Context context, Collector<Long> out) {
            StateJob.output("joined " + left + " " + right);
        }
    }
}
