/** The class that aggregates before a keyBy. It compiles against Flink 1.20 and 2.x. */
export const COMBINER_IN_JAVA = `import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.api.common.functions.RichFunction;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.ChainingStrategy;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.transformations.PhysicalTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;

/**
 * Reduces each key's records before a keyBy, so that a hot key's subtask gets a
 * few partial results in their place. Made by flink-keygroups.
 *
 * <p>Give it the key selector and the reduce function that follow it. The function
 * must be associative, and must leave the key as it is. The keyed operator then ends
 * with the same results, and sends fewer updates on the way.
 *
 * <p>Keep the name of this class, by which the command compare knows it.
 *
 * <p>It has no state, since it sends on all that it holds before each checkpoint's
 * barrier, aligned or not. It does so too before each watermark and at the end of input.
 */
public final class LocalCombiner<T, K> extends AbstractStreamOperator<T>
        implements OneInputStreamOperator<T, T>, BoundedOneInput {
    /** It holds at most this many partial results, and none for longer than this. */
    private static final int MAX_SIZE = 10_000;
    private static final long MAX_DELAY_MILLIS = 200;
    private static final long NO_WINDOW = 0;
    private static final long serialVersionUID = 1L;

    private final KeySelector<T, K> keySelector;
    private final ReduceFunction<T> function;
    private final TypeSerializer<T> serializer;
    private final long windowSize;
    private final long windowOffset;

    /** The partial result of each key, in each window. */
    private transient Map<Tuple2<K, Long>, StreamRecord<T>> held;
    private transient boolean isTimerSet;
    private transient boolean areObjectsReused;

    /** For a keyed reduce or sum with no window. Before a window, it would move records from one to another. */
    public static <T, K> DataStream<T> beforeReduce(
            DataStream<T> stream, KeySelector<T, K> keySelector, ReduceFunction<T> function) {
        return add(stream, keySelector, function, NO_WINDOW, 0);
    }

    /** For tumbling windows of event time. The size must be the window's own. */
    public static <T, K> DataStream<T> beforeTumblingWindow(
            DataStream<T> stream, KeySelector<T, K> keySelector, ReduceFunction<T> function, Duration size) {
        return beforeTumblingWindow(stream, keySelector, function, size, Duration.ZERO);
    }

    /** The same for windows with an offset. */
    public static <T, K> DataStream<T> beforeTumblingWindow(
            DataStream<T> stream, KeySelector<T, K> keySelector, ReduceFunction<T> function, Duration size, Duration offset) {
        if (size.toMillis() <= 0) throw new IllegalArgumentException("The window's size must be at least 1 ms, got " + size);
        return add(stream, keySelector, function, size.toMillis(), offset.toMillis());
    }

    private static <T, K> DataStream<T> add(
            DataStream<T> stream, KeySelector<T, K> keySelector, ReduceFunction<T> function, long size, long offset) {
        if (function instanceof RichFunction) {
            throw new IllegalArgumentException("The reduce function must be a plain one, got a RichFunction, which would not be opened");
        }
        StreamExecutionEnvironment env = stream.getExecutionEnvironment();
        TypeSerializer<T> serializer = stream.getType().createSerializer(env.getConfig().getSerializerConfig());
        LocalCombiner<T, K> combiner = new LocalCombiner<>(env.clean(keySelector), env.clean(function), serializer, size, offset);

        DataStream<T> combined = stream.transform("LocalCombiner", stream.getType(), combiner);
        PhysicalTransformation<T> step = (PhysicalTransformation<T>) combined.getTransformation();
        step.setParallelism(stream.getParallelism(), stream.getTransformation().isParallelismConfigured());
        step.setChainingStrategy(ChainingStrategy.ALWAYS);
        return combined;
    }

    private LocalCombiner(
            KeySelector<T, K> keySelector, ReduceFunction<T> function, TypeSerializer<T> serializer, long size, long offset) {
        this.keySelector = keySelector;
        this.function = function;
        this.serializer = serializer;
        this.windowSize = size;
        this.windowOffset = offset;
    }

    @Override
    public void open() throws Exception {
        super.open();
        held = new LinkedHashMap<>();
        areObjectsReused = getExecutionConfig().isObjectReuseEnabled();
    }

    @Override
    public void processElement(StreamRecord<T> record) throws Exception {
        // Under object reuse, the operator before this one may change its record as soon as we return.
        T value = areObjectsReused ? serializer.copy(record.getValue()) : record.getValue();
        long window = windowOf(record);
        StreamRecord<T> partial = held.get(Tuple2.of(keySelector.getKey(value), window));
        if (partial != null) {
            partial.replace(function.reduce(partial.getValue(), value));
            if (record.hasTimestamp()) partial.setTimestamp(Math.max(partial.getTimestamp(), record.getTimestamp()));
            return;
        }

        // The function may change the record that it reduces into, so the key comes from a copy.
        held.put(Tuple2.of(keySelector.getKey(serializer.copy(value)), window), record.copy(value));
        if (held.size() >= MAX_SIZE) flush();
        if (isTimerSet) return;
        isTimerSet = true;
        getProcessingTimeService().registerTimer(getProcessingTimeService().getCurrentProcessingTime() + MAX_DELAY_MILLIS, time -> {
            isTimerSet = false;
            flush();
        });
    }

    private long windowOf(StreamRecord<T> record) {
        if (windowSize == NO_WINDOW) return 0;
        if (!record.hasTimestamp()) throw new IllegalStateException("A window of event time needs timestamps, got a record with none");
        return Math.floorDiv(record.getTimestamp() - windowOffset, windowSize);
    }

    private void flush() {
        Map<Tuple2<K, Long>, StreamRecord<T>> partials = held;
        held = new LinkedHashMap<>();
        partials.values().forEach(output::collect);
    }

    @Override
    public void prepareSnapshotPreBarrier(long checkpointId) {
        flush();
    }

    @Override
    public void processWatermark(Watermark watermark) throws Exception {
        flush();
        super.processWatermark(watermark);
    }

    /** Once this subtask is idle, the others' watermarks go on without it. */
    @Override
    public void processWatermarkStatus(WatermarkStatus status) throws Exception {
        flush();
        super.processWatermarkStatus(status);
    }

    @Override
    public void endInput() {
        flush();
    }
}`;
