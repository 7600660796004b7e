package keygroups;

import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.typeutils.base.StringSerializer;
import org.apache.flink.metrics.SimpleCounter;
import org.apache.flink.runtime.state.ConfigurableStateBackend;

/** What can be tested of the counter with no cluster. test/flink/counter.live.ts runs each method by its name. */
public final class CounterTest {
    private final SimpleCounter recordsIn = new SimpleCounter();
    private final AtomicLong clock = new AtomicLong();

    /** @param names the one test to run */
    public static void main(String[] names) throws Exception {
        CounterTest.class.getDeclaredMethod(names[0]).invoke(new CounterTest());
    }

    private static void check(boolean holds, Object found) {
        if (!holds) throw new AssertionError(String.valueOf(found));
    }

    private KeyCounter<String> counter(int sampleEvery, boolean showsKeys) {
        return new KeyCounter<>(recordsIn, sampleEvery, showsKeys ? StringSerializer.INSTANCE : null, clock::get);
    }

    private <K> void send(KeyCounter<K> counter, K key) {
        recordsIn.inc();
        counter.keySelected(key);
    }

    private record Reading(boolean hasStopped, float records, float samples, float error, Map<Integer, Float> counts) {
        static Reading of(KeyCounter<?> counter) throws Exception {
            ByteBuffer bytes = ByteBuffer.wrap(counter.read(HiddenGauge.MOST_BYTES));
            Map<Integer, Float> counts = new HashMap<>();
            for (int at = 31; at < bytes.limit(); at += 10 + bytes.getShort(at + 8)) counts.put(bytes.getInt(at), bytes.getFloat(at + 4));
            return new Reading(bytes.get(1) == 1, bytes.getFloat(15), bytes.getFloat(23), bytes.getFloat(27), counts);
        }
    }

    void passesOnEveryMethodOfABackend() throws Exception {
        List<String> heard = new ArrayList<>();
        Object real = Proxy.newProxyInstance(getClass().getClassLoader(), new Class<?>[] {ConfigurableStateBackend.class}, (proxy, method, arguments) -> {
            heard.add(method.getName());
            return method.getReturnType() == boolean.class ? (Object) true : null;
        });
        Object watched = WatchedBackend.around((ConfigurableStateBackend) real, 1, false);
        for (Method method : ConfigurableStateBackend.class.getMethods()) {
            method.invoke(watched, new Object[method.getParameterCount()]);
            check(heard.contains(method.getName()), method);
        }
    }

    void keepsAnOperatorsReadingsUnderTwoMegabytes() {
        KeyCounter<String> counter = fullCounter(10);
        for (int parallelism : new int[] {1, 60, 1000, 20_000}) {
            int ownRoom = KeyCounter.roomFor(1, parallelism);
            int length = new HiddenGauge(room -> counter.read(Math.min(room, ownRoom))).text().length();
            check(length * parallelism + 2 * HiddenGauge.MOST_BYTES < 2_000_000, List.of(parallelism, length));
        }
    }

    void countsOnlyTheFirstKeyAfterARecord() throws Exception {
        KeyCounter<String> counter = counter(1, false);
        send(counter, "record");
        counter.keySelected("timer");
        check(Reading.of(counter).counts.equals(Map.of("record".hashCode(), 1f)), Reading.of(counter));
    }

    void isShortByNoMoreThanItsError() throws Exception {
        KeyCounter<String> counter = counter(1, false);
        Random random = new Random(1);
        int hot = 0;
        // The key comes only once the table has overflowed many times.
        for (int i = 0; i < 400_000; i++) {
            boolean isHot = i > 200_000 && random.nextInt(100) == 0;
            if (isHot) hot++;
            send(counter, isHot ? "hot" : "key-" + random.nextInt(200_000));
        }
        Reading reading = Reading.of(counter);
        float counted = reading.counts.get("hot".hashCode());
        check(counted <= hot && counted + reading.error >= hot && reading.error < 500, List.of(hot, counted, reading.error));
    }

    void samplesOutOfStepWithItsInput() throws Exception {
        KeyCounter<String> counter = counter(64, false);
        for (int i = 0; i < 640_000; i++) send(counter, i % 2 == 0 ? "even" : "odd");
        Reading reading = Reading.of(counter);
        check(reading.records == 640_000 && Math.abs(reading.samples - 10_000) < 500, reading);
        check(Math.abs(reading.counts.get("odd".hashCode()) / reading.samples - 0.5) < 0.04, reading);
    }

    void forgetsThePast() throws Exception {
        KeyCounter<String> counter = counter(1, false);
        for (int second = 0; second < 7000; second++) {
            clock.set(1000L * second);
            send(counter, second < 3500 ? "old" : "new");
        }
        Reading reading = Reading.of(counter);
        check(reading.counts.get("old".hashCode()) < 0.03 * reading.samples, reading);
        check(Math.abs(reading.records / reading.samples - 1) < 0.01, reading);
    }

    void stopsAtAFaultAndThrowsNothing() throws Exception {
        KeyCounter<Object> counter = new KeyCounter<>(recordsIn, 1, null, clock::get);
        send(counter, null);
        send(counter, "later");
        check(Reading.of(counter).hasStopped && Reading.of(counter).counts.isEmpty(), Reading.of(counter));
    }

    private KeyCounter<String> fullCounter(int keyLength) {
        KeyCounter<String> counter = counter(1, true);
        for (int i = 0; i < Sketch.CAPACITY - 1; i++) send(counter, i + "x".repeat(keyLength));
        return counter;
    }

    void givesAShortNumberAtAnyLengthOfKey() {
        for (int length : new int[] {1, 250, 20_000}) {
            HiddenGauge gauge = new HiddenGauge(fullCounter(length)::read);
            check(gauge.text().length() < 33_000 && Double.parseDouble(gauge.text()) < 1, gauge.text().length());
            check(gauge.getValue().equals(0), "a reporter sees the reading");
        }
    }

    void sharesOneMessageAmongAllItsGauges() {
        KeyCounter<String> counter = fullCounter(10);
        List<HiddenGauge> gauges = new ArrayList<>();
        while (gauges.size() < 1000) gauges.add(new HiddenGauge(counter::read));
        int length = gauges.stream().mapToInt(gauge -> gauge.text().length()).sum();
        check(length < 4_100_000, length);
    }

    void takesUnderAMegabyteWhenFull() {
        List<Object> counters = new ArrayList<>();
        long before = usedMemory();
        while (counters.size() < 50) counters.add(fullCounter(KeyCounter.LONGEST_KEY - 6));
        long each = (usedMemory() - before) / counters.size();
        System.out.println(each);
        check(each > 500_000 && each < 1_000_000, each);
    }

    private static long usedMemory() {
        System.gc();
        return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
    }
}
