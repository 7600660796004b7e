import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.common.eventtime.WatermarkGenerator;
import org.apache.flink.api.common.eventtime.WatermarkOutput;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.connector.source.ReaderOutput;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.lib.NumberSequenceSource;
import org.apache.flink.api.connector.source.lib.util.IteratorSourceReader;
import org.apache.flink.core.io.InputStatus;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.NumberSequenceIterator;

/** The numbers from 0, one second apart in event time. It can be held after some of them, while the job runs on. */
class Numbers extends NumberSequenceSource {
    static volatile long holdAfter = Long.MAX_VALUE;
    static volatile boolean held;

    Numbers(long count) {
        super(0, count - 1);
    }

    static DataStream<Long> stream(StreamExecutionEnvironment env, long count) {
        WatermarkStrategy<Long> watermarks = WatermarkStrategy.<Long>forGenerator(context -> new AfterEach())
                .withTimestampAssigner((n, ignored) -> 1000 * n);
        return env.fromSource(new Numbers(count), watermarks, "numbers").setParallelism(1).uid("numbers");
    }

    @Override
    public SourceReader<Long, NumberSequenceSplit> createReader(SourceReaderContext context) {
        return new IteratorSourceReader<Long, NumberSequenceIterator, NumberSequenceSplit>(context) {
            private long sent;

            @Override
            protected Long convert(Long n) {
                sent++;
                return n;
            }

            @Override
            public InputStatus pollNext(ReaderOutput<Long> output) {
                if (sent < holdAfter) return super.pollNext(output);
                held = true;
                java.util.concurrent.locks.LockSupport.parkNanos(5_000_000);
                return InputStatus.MORE_AVAILABLE;
            }
        };
    }

    /** A watermark on a timer would make the output depend on the machine's speed. */
    static class AfterEach implements WatermarkGenerator<Long> {
        @Override
        public void onEvent(Long n, long time, WatermarkOutput output) {
            if (n % 10 == 0) output.emitWatermark(new Watermark(time - 1));
        }

        @Override
        public void onPeriodicEmit(WatermarkOutput output) {}
    }
}
