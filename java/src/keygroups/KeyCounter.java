package keygroups;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.Arrays;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.LongSupplier;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.api.common.typeutils.TypeSerializerSnapshot;
import org.apache.flink.core.memory.DataOutputViewStreamWrapper;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.groups.OperatorMetricGroup;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.runtime.state.KeyGroupRange;
import org.apache.flink.runtime.state.KeyedStateBackend;
import org.slf4j.LoggerFactory;

/**
 * Counts the keys of one subtask of one operator. The task's thread tells it each key, and the
 * thread that serves metrics reads it. They share a lock, which the first takes only for a sample.
 */
final class KeyCounter<K> implements KeyedStateBackend.KeySelectionListener<K> {
    /** The version of the bytes that {@link #read} gives. The command refuses one that it does not know. */
    private static final int FORMAT = 1;
    /** All counts are halved this often, by the clock, so that they tell of the recent past and all subtasks agree. */
    static final long HALF_LIFE_MILLIS = 10 * 60_000;
    /** A longer key is known by its hashCode alone. */
    static final int LONGEST_KEY = 256;

    /** The JobManager keeps every subtask's reading on its heap. As text, and with the key's type, these make under 2 MB. */
    private static final int BYTES_OF_AN_OPERATOR = 880_000;

    private final Counter recordsIn;
    private final int sampleEvery;
    private final LongSupplier clock;
    /** Null unless keys are shown. */
    private final TypeSerializer<K> serializer;
    private final KeyBytes keyBytes = new KeyBytes();

    // The task's thread alone writes these.
    private long lastRecord;
    private int sinceSample;
    private int gap = 1;
    private boolean isStopped;

    // These are under the lock.
    private final Sketch sketch = new Sketch();
    private long recordAtSample;
    private long period;
    private double keyedRecords;
    private double allRecords;

    KeyCounter(Counter recordsIn, int sampleEvery, TypeSerializer<K> serializer, LongSupplier clock) {
        this.recordsIn = recordsIn;
        this.sampleEvery = sampleEvery;
        this.serializer = serializer;
        this.clock = clock;
        period = clock.getAsLong() / HALF_LIFE_MILLIS;
    }

    /** Makes the counter for a keyed backend, and has Flink serve its readings. */
    static <K> KeyCounter<K> register(Environment task, MetricGroup metrics, TypeSerializer<K> serializer,
            KeyGroupRange ownGroups, int allGroups, int sampleEvery, boolean showsKeys) throws IOException {
        OperatorMetricGroup operator = (OperatorMetricGroup) metrics;
        Counter recordsIn = operator.getIOMetricGroup().getNumRecordsInCounter();
        KeyCounter<K> counter =
                new KeyCounter<>(recordsIn, sampleEvery, showsKeys ? serializer.duplicate() : null, System::currentTimeMillis);

        // Chained operators of one name would collide on their own groups, so these go on the task's, under the operator's id.
        MetricGroup group = task.getMetricGroup().addGroup("keygroups");
        String id = operator.getAllVariables().get("<operator_id>");
        int ownRoom = roomFor(ownGroups.getNumberOfKeyGroups(), allGroups);
        group.gauge(id, new HiddenGauge(room -> counter.read(Math.min(room, ownRoom))));
        if (ownGroups.contains(0)) {
            ByteArrayOutputStream type = new ByteArrayOutputStream();
            TypeSerializerSnapshot.writeVersionedSnapshot(new DataOutputViewStreamWrapper(type), serializer.snapshotConfiguration());
            group.gauge(id + "-type", new HiddenGauge(room -> type.size() <= HiddenGauge.MOST_BYTES ? type.toByteArray() : new byte[0]));
        }
        return counter;
    }

    /** The bytes that a subtask's reading may have, by the share of the key groups that it owns. */
    static int roomFor(int ownGroups, int allGroups) {
        return (int) ((long) BYTES_OF_AN_OPERATOR * ownGroups / allGroups);
    }

    /** A message may quote a key, so the log gets only the kind of fault. */
    static void report(Throwable fault) {
        LoggerFactory.getLogger(KeyCounter.class)
                .warn("Keys are no longer counted here, after a {}. The job goes on.", fault.getClass().getName());
    }

    /** Flink also selects a key for each timer, window and flush. Only the first after a record has come in is that record's. */
    @Override
    public void keySelected(K key) {
        long record = recordsIn.getCount();
        if (record == lastRecord) return;
        lastRecord = record;
        if (++sinceSample >= gap) sample(key);
    }

    private synchronized void sample(K key) {
        try {
            if (isStopped) return;
            age(clock.getAsLong());
            keyedRecords += sinceSample;
            allRecords += lastRecord - recordAtSample;
            recordAtSample = lastRecord;
            // The gaps are random, since a fixed one could fall in step with the input and see only some keys.
            gap = 1 + ThreadLocalRandom.current().nextInt(2 * sampleEvery - 1);
            sketch.add(key.hashCode(), bytesOf(key));
        } catch (Exception | LinkageError | StackOverflowError | AssertionError fault) {
            isStopped = true;
            gap = Integer.MAX_VALUE;
            report(fault);
        } finally {
            sinceSample = 0;
        }
    }

    /** Flink reuses and changes key objects, so only a copy of a key's bytes may be kept. */
    private byte[] bytesOf(K key) throws IOException {
        if (serializer == null) return Sketch.NO_BYTES;
        keyBytes.length = 0;
        serializer.serialize(key, keyBytes.view);
        return keyBytes.length > LONGEST_KEY ? Sketch.NO_BYTES : Arrays.copyOf(keyBytes.bytes, (int) keyBytes.length);
    }

    private void age(long now) {
        for (; period < now / HALF_LIFE_MILLIS; period++) {
            keyedRecords /= 2;
            allRecords /= 2;
            sketch.halve();
        }
    }

    /**
     * A reading. It has three bytes, an int and a long, and all that is counted is a float.
     *
     * <pre>
     * format | has stopped | shows keys | sample every | time | keyed records | all records | the sketch
     * </pre>
     *
     * A broadcast input is among all records, and not among the keyed ones.
     */
    synchronized byte[] read(int room) throws IOException {
        long now = clock.getAsLong();
        age(now);
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        out.writeByte(FORMAT);
        out.writeBoolean(isStopped);
        out.writeBoolean(serializer != null);
        out.writeInt(sampleEvery);
        out.writeLong(now);
        out.writeFloat((float) (keyedRecords + sinceSample));
        out.writeFloat((float) (allRecords + sinceSample));
        sketch.write(out, room);
        return bytes.toByteArray();
    }

    /** Takes any number of bytes, and keeps only the first. */
    private static final class KeyBytes extends OutputStream {
        final byte[] bytes = new byte[LONGEST_KEY];
        final DataOutputViewStreamWrapper view = new DataOutputViewStreamWrapper(this);
        long length;

        @Override
        public void write(int value) {
            if (length < LONGEST_KEY) bytes[(int) length] = (byte) value;
            length++;
        }
    }
}
