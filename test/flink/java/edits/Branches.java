import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.util.Collector;

/** Builds DataStream branches over records of (k, a, b). Branches that name the same source share it. */
class Branches {
    static final TypeInformation<Tuple3<Long, Long, Long>> RECORD = Types.TUPLE(Types.LONG, Types.LONG, Types.LONG);
    static final KeySelector<Tuple3<Long, Long, Long>, Long> KEY = record -> record.f0;
    static final ReduceFunction<Tuple3<Long, Long, Long>> ADD = (x, y) -> Tuple3.of(x.f0, x.f1 + y.f1, x.f2 + y.f2);

    static void addTo(StreamExecutionEnvironment env, JsonNode branches) {
        Map<String, DataStream<Tuple3<Long, Long, Long>>> sources = new HashMap<>();
        for (JsonNode branch : branches) {
            DataStream<Tuple3<Long, Long, Long>> stream = null;
            for (JsonNode source : branch.get("sources")) {
                var one = sources.computeIfAbsent(source.asText(), name -> source(env, name));
                stream = stream == null ? one : stream.union(one);
            }
            for (JsonNode step : branch.get("steps")) stream = named(add(stream, step), step);
            String name = branch.get("sink").asText();
            int column = branch.path("column").asInt(1);
            boolean keepsLatest = branch.path("keepsLatest").asBoolean();
            stream.sinkTo((Sink<Tuple3<Long, Long, Long>>) ignored -> new Writer(name, column, keepsLatest)).name(name);
        }
    }

    private static DataStream<Tuple3<Long, Long, Long>> source(StreamExecutionEnvironment env, String name) {
        var rows = Rows.source(n -> Tuple3.of(Rows.valueOf(name, "k", n), Rows.valueOf(name, "a", n), n), RECORD);
        var watermarks = WatermarkStrategy.<Tuple3<Long, Long, Long>>forMonotonousTimestamps().withTimestampAssigner((record, ignored) -> 1000 * record.f2);
        return env.fromSource(rows, watermarks, name).setParallelism(1);
    }

    private static DataStream<Tuple3<Long, Long, Long>> add(DataStream<Tuple3<Long, Long, Long>> stream, JsonNode step) {
        int number = step.path("number").asInt();
        Duration size = Duration.ofSeconds(number);
        return switch (step.get("kind").asText()) {
            case "filter" -> stream.filter(record -> record.f1 % 3 > 0);
            case "double" -> stream.map(record -> Tuple3.of(record.f0, 2 * record.f1, record.f2), RECORD);
            case "rebalance" -> stream.rebalance();
            case "combiner" -> number == 0 ? LocalCombiner.beforeReduce(stream, KEY, ADD) : LocalCombiner.beforeTumblingWindow(stream, KEY, ADD, size);
            case "reduce" -> stream.keyBy(KEY, Types.LONG).reduce(ADD);
            case "sum" -> stream.keyBy(KEY, Types.LONG).sum(number);
            case "max" -> stream.keyBy(KEY, Types.LONG).max(number);
            case "min" -> stream.keyBy(KEY, Types.LONG).min(number);
            case "tumble" -> stream.keyBy(KEY, Types.LONG).window(TumblingEventTimeWindows.of(size)).reduce(ADD);
            case "count" -> stream.keyBy(KEY, Types.LONG).process(new Count());
            case "total" -> stream.keyBy(KEY, Types.LONG).process(new Total());
            default -> throw new IllegalArgumentException(step.toString());
        };
    }

    private static <T> DataStream<T> named(DataStream<T> stream, JsonNode step) {
        if (stream instanceof SingleOutputStreamOperator<T> operator) {
            if (step.has("name")) operator.name(step.get("name").asText());
            if (step.has("uid")) operator.uid(step.get("uid").asText());
            if (step.has("uidHash")) operator.setUidHash(step.get("uidHash").asText());
            if (step.has("startsChain")) operator.startNewChain();
        }
        return stream;
    }

    static class Count extends KeyedProcessFunction<Long, Tuple3<Long, Long, Long>, Tuple3<Long, Long, Long>> {
        private transient ValueState<Long> total;

        @Override
        public void open(OpenContext context) {
            total = getRuntimeContext().getState(new ValueStateDescriptor<>("total", Types.LONG));
        }

        long amountOf(Tuple3<Long, Long, Long> record) {
            return 1;
        }

        @Override
        public void processElement(Tuple3<Long, Long, Long> record, Context context, Collector<Tuple3<Long, Long, Long>> out) throws Exception {
            total.update((total.value() == null ? 0 : total.value()) + amountOf(record));
            out.collect(Tuple3.of(record.f0, total.value(), 0L));
        }
    }

    /** It has the same state as Count, with another meaning. */
    static class Total extends Count {
        @Override
        long amountOf(Tuple3<Long, Long, Long> record) {
            return record.f1;
        }
    }

    /** A line that ends in "=" holds a key's latest value. Any other holds how often it was put out. */
    record Writer(String name, int column, boolean keepsLatest) implements SinkWriter<Tuple3<Long, Long, Long>> {
        public void write(Tuple3<Long, Long, Long> record, Context context) {
            if (keepsLatest) StateJob.OUTPUT.put(name + " " + record.f0 + " =", record.<Long>getField(column).intValue());
            else StateJob.output(name + " " + record);
        }

        public void flush(boolean endOfInput) {}

        public void close() {}
    }
}
