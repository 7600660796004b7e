import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** As many branches of five keyed reductions as its first argument says. With a second, it gains a sink, and so new ids. */
public class WideJob {
    public static void main(String[] args) throws Exception {
        var env = StreamExecutionEnvironment.getExecutionEnvironment();
        DataStream<Long> numbers = env.fromSequence(0, 1000);
        if (args.length > 1) numbers.print();
        for (int branch = 0; branch < Integer.parseInt(args[0]); branch++) {
            DataStream<Long> stream = numbers;
            for (int step = 0; step < 5; step++)
                stream = stream.keyBy(n -> n % 10, Types.LONG).reduce(Long::sum).name("sum " + branch + "." + step);
        }
        env.execute("Wide");
    }
}
