import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.core.execution.SavepointFormatType;

/**
 * Flink's side of the savepoint rows.
 * "write FOLDER KEYS TEXT" saves three operators with that many keys, each with a count and a text of that length.
 * "read SAVEPOINT" walks every entry with the classes that a restore uses, and does nothing with it.
 */
public class BigSavepoint {
    public static void main(String[] args) throws Exception {
        String json = args[0].equals("write") ? write(Path.of(args[1]), Long.parseLong(args[2]), Integer.parseInt(args[3])) : read(args[1]);
        System.out.println(json);
        // The MiniCluster is still closing, and its shutdown hook fails noisily if it is cut short.
        if (args[0].equals("write")) Thread.sleep(2000);
        System.exit(0);
    }

    static String write(Path folder, long keys, int textLength) throws Exception {
        // Without a folder for checkpoints, Flink refuses more than 5 MB of state, even for a savepoint.
        var config = new org.apache.flink.configuration.Configuration();
        config.setString("execution.checkpointing.dir", folder.resolve("checkpoints").toUri().toString());
        var env = Cluster.environment(Json.parse("{\"parallelism\": 4}"), config);
        var numbers = Numbers.stream(env, Long.MAX_VALUE);
        numbers.keyBy(n -> n, Types.LONG).map(new Keep(textLength)).uid("longs");
        numbers.keyBy(n -> "customer-" + n, Types.STRING).map(new Keep(textLength)).uid("strings");
        numbers.keyBy(n -> Tuple2.of("region-" + n % 50, n), Types.TUPLE(Types.STRING, Types.LONG)).map(new Keep(textLength)).uid("tuples");
        Numbers.holdAfter = keys;
        var job = env.executeAsync();
        StateJob.await(job, () -> Numbers.held);
        String path = job.stopWithSavepoint(false, folder.toUri().toString(), SavepointFormatType.CANONICAL).get(20, TimeUnit.MINUTES);
        return Json.MAPPER.writeValueAsString(path.replace("file:", ""));
    }

    static String read(String path) throws Exception {
        long[] totals = new long[2];
        long start = System.nanoTime();
        for (var operator : SnapshotReading.load(path).getOperatorStates()) {
            for (var subtask : operator.getStates()) {
                for (var handle : subtask.getManagedKeyedState()) {
                    var header = SnapshotReading.header((org.apache.flink.runtime.state.StreamStateHandle) handle);
                    SnapshotReading.eachEntry(handle, header.getKeySerializerSnapshot().restoreSerializer(), (group, state, entry) -> {
                        totals[0]++;
                        totals[1] += 8 + entry.getKey().length + entry.getValue().length;
                    });
                }
            }
        }
        return "{\"seconds\":" + (System.nanoTime() - start) / 1e9 + ",\"entries\":" + totals[0] + ",\"bytes\":" + totals[1] + "}";
    }

    static class Keep extends RichMapFunction<Long, Long> {
        static final ValueStateDescriptor<Long> COUNT = new ValueStateDescriptor<>("count", Types.LONG);
        static final ValueStateDescriptor<String> TEXT = new ValueStateDescriptor<>("text", Types.STRING);
        private final String text;

        Keep(int textLength) {
            text = "x".repeat(textLength);
        }

        @Override
        public Long map(Long n) throws Exception {
            getRuntimeContext().getState(COUNT).update(n);
            getRuntimeContext().getState(TEXT).update(text);
            return n;
        }
    }
}
