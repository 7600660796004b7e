import java.util.Arrays;
import java.util.Random;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * Gives some keys a random value of 96 bytes each, prints "filled", and then trickles on. Its arguments are their number,
 * a uid, and the numbers of the keys that the trickle goes to, if not to all.
 */
public class DowntimeJob {
    public static void main(String[] args) throws Exception {
        long keys = Long.parseLong(args[0]);
        long[] busy = Arrays.stream(args).skip(2).mapToLong(Long::parseLong).toArray();
        var env = StreamExecutionEnvironment.getExecutionEnvironment();
        var source = new DataGeneratorSource<>(n -> {
            if (n == keys) System.out.println("filled");
            if (n >= keys) Thread.sleep(5);
            return n < keys || busy.length == 0 ? n % keys : busy[(int) (n % busy.length)];
        }, 1L << 40, Types.LONG);
        env.fromSource(source, WatermarkStrategy.noWatermarks(), "numbers").setParallelism(1).uid("numbers")
                .keyBy(n -> "customer-" + n, Types.STRING).map(new Keep()).uid(args[1]);
        env.execute("Downtime");
    }

    static class Keep extends RichMapFunction<Long, Long> {
        private final Random random = new Random();
        private transient ValueState<byte[]> state;

        @Override
        public void open(OpenContext context) {
            state = getRuntimeContext().getState(new ValueStateDescriptor<>("value", byte[].class));
        }

        @Override
        public Long map(Long n) throws Exception {
            byte[] value = new byte[96];
            random.nextBytes(value);
            state.update(value);
            return n;
        }
    }
}
