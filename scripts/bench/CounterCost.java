import java.util.Map;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;

/** Runs a cheap keyed sum with the counter and without it, in turn. Prints each side's records a second, round by round. */
public class CounterCost {
    static final int RECORDS = 12_000_000;
    static final int ROUNDS = 11;
    static final String[] KEYS = java.util.stream.IntStream.range(0, 10_000).mapToObj(i -> "tenant-" + i).toArray(String[]::new);

    public static void main(String[] args) throws Exception {
        String counting = "'state.backend.type':'keygroups.CountingBackend','keygroups.backend':'hashmap',";
        double[][] rates = new double[3][ROUNDS];
        String[] sides = {"", counting, counting + "'keygroups.show-keys':'true',"};
        // The first runs wait for the compiler, and do not count.
        for (String side : sides) rate(side);
        for (int round = 0; round < ROUNDS; round++) {
            for (int turn = 0; turn < sides.length; turn++) {
                int side = (round + turn) % sides.length;
                rates[side][round] = rate(sides[side]);
            }
        }
        System.out.println(Json.MAPPER.writeValueAsString(Map.of("without", rates[0], "hashCodes", rates[1], "keys", rates[2])));
        System.exit(0);
    }

    static double rate(String settings) throws Exception {
        var env = Cluster.environment(Json.parse(("{'config':{" + settings + "'taskmanager.memory.segment-size':'32k'}}").replace('\'', '"')));
        env.fromSequence(1, RECORDS).map(n -> Tuple2.of(KEYS[(int) (n % KEYS.length)], 1L), Types.TUPLE(Types.STRING, Types.LONG))
                .keyBy(count -> count.f0, Types.STRING).sum(1).sinkTo(new DiscardingSink<>());
        return 1000.0 * RECORDS / env.execute().getNetRuntime();
    }
}
