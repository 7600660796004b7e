import java.time.Duration;
import java.util.List;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.api.common.state.AggregatingStateDescriptor;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.state.ReducingStateDescriptor;
import org.apache.flink.api.common.state.StateTtlConfig;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.common.typeutils.base.StringSerializer;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.streaming.api.TimeDomain;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.co.KeyedBroadcastProcessFunction;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.util.Collector;

/** Functions that keep state, and put out all that they find in it. */
class StateFunctions {
    /** Processing-time timers that were set in this run, less those that fired in it. */
    static final AtomicInteger WAITING_TIMERS = new AtomicInteger();
    static final MapStateDescriptor<Long, Long> RULES = new MapStateDescriptor<>("rules", Types.LONG, Types.LONG);

    static long count(RuntimeContext context, ValueStateDescriptor<Long> descriptor) throws Exception {
        var state = context.getState(descriptor);
        state.update(state.value() == null ? 1 : state.value() + 1);
        return state.value();
    }

    static long count(RuntimeContext context, String name) throws Exception {
        return count(context, new ValueStateDescriptor<>(name, Types.LONG));
    }

    static class Count extends RichMapFunction<Long, Long> {
        private final String uid;

        Count(String uid) {
            this.uid = uid;
        }

        @Override
        public Long map(Long n) throws Exception {
            StateJob.output(uid + " " + n + " " + count(getRuntimeContext(), "count"));
            return n;
        }
    }

    /** Only the first key ever has state, so most subtasks have none at all. */
    static class Sparse extends RichMapFunction<Long, Long> {
        @Override
        public Long map(Long n) throws Exception {
            if (n % 4 == 0) StateJob.output("sparse " + n + " " + count(getRuntimeContext(), "count"));
            return n;
        }
    }

    /** Adds, replaces and deletes, so that RocksDB's tables hold rows that are no longer true. */
    static class Churn extends RichMapFunction<Long, Long> {
        @Override
        public Long map(Long n) throws Exception {
            var states = getRuntimeContext();
            var value = states.getState(new ValueStateDescriptor<>("value", Types.LONG));
            var list = states.getListState(new ListStateDescriptor<>("list", Types.LONG));
            var map = states.getMapState(new MapStateDescriptor<>("map", Types.LONG, Types.LONG));
            var sorted = new TreeMap<Long, Long>();
            map.entries().forEach(entry -> sorted.put(entry.getKey(), entry.getValue()));
            StateJob.output("churn " + n + " " + value.value() + " " + list.get() + " " + sorted);

            if (n % 3 == 0) value.clear();
            else value.update(n);
            if (n % 7 == 0) list.clear();
            else if (n % 11 == 0) list.update(List.of(n, -n));
            else list.add(n);
            map.put(n % 6, n);
            map.remove(n % 5);
            return n;
        }
    }

    static class Expiring extends RichMapFunction<Long, Long> {
        private final long millis;

        Expiring(long millis) {
            this.millis = millis;
        }

        @Override
        public Long map(Long n) throws Exception {
            var seen = new ValueStateDescriptor<>("seen", Types.LONG);
            seen.enableTimeToLive(StateTtlConfig.newBuilder(Duration.ofMillis(millis)).build());
            getRuntimeContext().getState(seen).update(n);
            return n;
        }
    }

    /** Has a state, and nothing in it. */
    static class Cleared extends RichMapFunction<Long, Long> {
        @Override
        public Long map(Long n) throws Exception {
            count(getRuntimeContext(), "count");
            getRuntimeContext().getState(new ValueStateDescriptor<>("count", Types.LONG)).clear();
            return n;
        }
    }

    static class Unkeyed extends RichMapFunction<Long, Long> implements CheckpointedFunction {
        private transient ListState<Long> hundreds;

        @Override
        public Long map(Long n) throws Exception {
            if (n % 100 == 0) hundreds.add(n);
            return n;
        }

        @Override
        public void initializeState(FunctionInitializationContext context) throws Exception {
            hundreds = context.getOperatorStateStore().getUnionListState(new ListStateDescriptor<>("hundreds", Types.LONG));
            for (long n : hundreds.get()) StateJob.output("unkeyed restored " + n);
        }

        @Override
        public void snapshotState(FunctionSnapshotContext context) {}
    }

    /** One state with another serializer on subtask 0, as a half-done upgrade leaves it. */
    static class Mixed extends RichMapFunction<Long, Long> {
        @Override
        public Long map(Long n) throws Exception {
            var context = getRuntimeContext();
            if (context.getTaskInfo().getIndexOfThisSubtask() > 0) count(context, "count");
            else context.getState(new ValueStateDescriptor<>("count", Types.STRING)).update("" + n);
            return n;
        }
    }

    static class EveryKind extends KeyedProcessFunction<Object, Long, Long> implements CheckpointedFunction {
        private final String uid;
        private final boolean usesClock;
        private transient ListState<Long> hundreds;

        EveryKind(String uid, boolean usesClock) {
            this.uid = uid;
            this.usesClock = usesClock;
        }

        @Override
        public void processElement(Long n, Context context, Collector<Long> out) throws Exception {
            var states = getRuntimeContext();
            // Registered first and by one subtask alone, so that its states have other ids than the rest's.
            long rare = n % 4 == 0 ? count(states, "rare") : 0;
            long count = count(states, "count");
            var expiring = new ValueStateDescriptor<>("expiring", Types.LONG);
            expiring.enableTimeToLive(StateTtlConfig.newBuilder(Duration.ofDays(1)).build());
            var list = states.getListState(new ListStateDescriptor<>("list", Types.LONG));
            list.add(n);
            var map = states.getMapState(new MapStateDescriptor<>("map", Types.STRING, Types.LONG));
            map.put("é" + n % 5, n);
            var sorted = new TreeMap<String, Long>();
            map.entries().forEach(entry -> sorted.put(entry.getKey(), entry.getValue()));
            var sum = states.getReducingState(new ReducingStateDescriptor<>("sum", Long::sum, Types.LONG));
            sum.add(n);
            var text = states.getAggregatingState(new AggregatingStateDescriptor<>("text", new Digits(), Types.STRING));
            text.add(n);
            long listHash = 0;
            for (long item : list.get()) listHash = 31 * listHash + item;
            StateJob.output(StateOperators.label(uid, context.getCurrentKey()) + " "
                    + List.of(n, rare, count, count(states, expiring), listHash, sorted, sum.get(), text.get()));

            if (n % 100 == 0) hundreds.add(n);
            if (n % 3 == 0) context.timerService().registerEventTimeTimer(1000 * n + 50_500);
            if (usesClock && count == 1) {
                WAITING_TIMERS.incrementAndGet();
                context.timerService().registerProcessingTimeTimer(System.currentTimeMillis() + 3000);
            }
        }

        @Override
        public void onTimer(long time, OnTimerContext context, Collector<Long> out) throws Exception {
            String label = StateOperators.label(uid, context.getCurrentKey());
            if (context.timeDomain() == TimeDomain.EVENT_TIME) {
                StateJob.output(label + " timer " + time + " " + count(getRuntimeContext(), "count"));
            } else {
                StateJob.output(label + " clock " + time);
                WAITING_TIMERS.decrementAndGet();
            }
        }

        @Override
        public void initializeState(FunctionInitializationContext context) throws Exception {
            hundreds = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("hundreds", Types.LONG));
            for (long n : hundreds.get()) StateJob.output(uid + " restored " + n);
        }

        @Override
        public void snapshotState(FunctionSnapshotContext context) {}
    }

    static class Digits implements AggregateFunction<Long, String, String> {
        public String createAccumulator() {
            return "";
        }

        public String add(Long n, String text) {
            return text + n % 10;
        }

        public String getResult(String text) {
            return text;
        }

        public String merge(String first, String second) {
            return first + second;
        }
    }

    /** Its two inputs come in no fixed order, so it reports only at the end, when both are complete. */
    static class Rules extends KeyedBroadcastProcessFunction<Object, Long, Long, Long> {
        @Override
        public void processElement(Long n, ReadOnlyContext context, Collector<Long> out) throws Exception {
            count(getRuntimeContext(), "count");
            context.timerService().registerEventTimeTimer(Long.MAX_VALUE - 1);
        }

        @Override
        public void processBroadcastElement(Long n, Context context, Collector<Long> out) throws Exception {
            if (n % 50 == 0) context.getBroadcastState(RULES).put(n, n);
        }

        @Override
        public void onTimer(long time, OnTimerContext context, Collector<Long> out) throws Exception {
            long sum = 0;
            for (var rule : context.getBroadcastState(RULES).immutableEntries()) sum += rule.getValue();
            StateJob.output(StateOperators.label("broadcast", context.getCurrentKey()) + " " + sum + " " + count(getRuntimeContext(), "count"));
        }
    }

    /** What only an operator of one's own can have: state under a String namespace, or raw keyed state. */
    static class Internal extends AbstractStreamOperator<Long> implements OneInputStreamOperator<Long, Long> {
        private final boolean raw;

        Internal(boolean raw) {
            this.raw = raw;
        }

        @Override
        public void processElement(StreamRecord<Long> record) throws Exception {
            var state = getPartitionedState("n" + record.getValue() % 2, StringSerializer.INSTANCE, new ValueStateDescriptor<>("last", Types.LONG));
            StateJob.output("namespaced " + record.getValue() + " " + state.value());
            state.update(record.getValue());
        }

        @Override
        public void snapshotState(StateSnapshotContext context) throws Exception {
            if (!raw) return;
            var stream = context.getRawKeyedOperatorStateOutput();
            for (int group : stream.getKeyGroupList()) {
                stream.startNewKeyGroup(group);
                stream.write(group);
            }
        }

        @Override
        protected boolean isUsingCustomRawKeyedState() {
            return raw;
        }
    }
}
