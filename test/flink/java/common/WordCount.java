import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicIntegerArray;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/** Counts words in one stage, or in two by one of three methods. Returns the counts and the first stage's loads. */
class WordCount {
    static final TypeInformation<Tuple2<String, Long>> COUNT = Types.TUPLE(Types.STRING, Types.LONG);
    static volatile AtomicIntegerArray loads;

    public static class Word {
        public String text;
        public long id;
    }

    static Object run(JsonNode request) throws Exception {
        loads = new AtomicIntegerArray(request.get("parallelism").asInt());
        DataStream<Word> words = Cluster.environment(request).fromData(Json.list(request.get("words"), json -> {
            Word word = new Word();
            word.text = json.get(0).asText();
            word.id = json.get(1).asLong();
            return word;
        }));
        DataStream<Tuple2<String, Long>> partial = firstStage(words, request);
        DataStream<Tuple2<String, Long>> totals = partial.keyBy(count -> count.f0, Types.STRING).sum(1);

        Map<String, Long> counts = new HashMap<>();
        Cluster.collect(totals).forEach(count -> counts.merge(count.f0, count.f1, Math::max));
        return Map.of("counts", counts, "loads", Json.parse(loads.toString()));
    }

    static DataStream<Tuple2<String, Long>> firstStage(DataStream<Word> words, JsonNode request) {
        switch (request.get("method").asText()) {
            case "salts": {
                Map<String, List<Integer>> plan = new HashMap<>();
                request.get("salts").forEach(e -> plan.put(e.get("key").asText(), Json.list(e.get("salts"), JsonNode::asInt)));
                return words
                        .keyBy(word -> {
                            List<Integer> salts = plan.getOrDefault(word.text, List.of(0));
                            return Tuple2.of(word.text, salts.get(Math.floorMod(word.id, salts.size())));
                        }, Types.TUPLE(Types.STRING, Types.INT))
                        .transform("partial counts", COUNT, new PartialCounts());
            }
            case "rebalance keys": {
                List<Integer> keys = Json.list(request.get("keys"), JsonNode::asInt);
                return words
                        .keyBy(word -> keys.get(Math.floorMod(word.id, keys.size())), Types.INT)
                        .transform("partial counts", COUNT, new PartialCounts());
            }
            case "rebalance":
                return words.rebalance().transform("partial counts", COUNT, new PartialCounts());
            default:
                return words.keyBy(word -> word.text, Types.STRING).map(new One(), COUNT);
        }
    }

    static class One extends RichMapFunction<Word, Tuple2<String, Long>> {
        @Override
        public Tuple2<String, Long> map(Word word) {
            loads.incrementAndGet(getRuntimeContext().getTaskInfo().getIndexOfThisSubtask());
            return Tuple2.of(word.text, 1L);
        }
    }

    /** Sends on one count for each word that it saw, before every checkpoint and at the end of the input. */
    static class PartialCounts extends AbstractStreamOperator<Tuple2<String, Long>>
            implements OneInputStreamOperator<Word, Tuple2<String, Long>>, BoundedOneInput {
        private final HashMap<String, Long> counts = new HashMap<>();

        @Override
        public void processElement(StreamRecord<Word> word) {
            loads.incrementAndGet(getRuntimeContext().getTaskInfo().getIndexOfThisSubtask());
            counts.merge(word.getValue().text, 1L, Long::sum);
        }

        @Override
        public void prepareSnapshotPreBarrier(long checkpoint) {
            endInput();
        }

        @Override
        public void endInput() {
            counts.forEach((text, count) -> output.collect(new StreamRecord<>(Tuple2.of(text, count))));
            counts.clear();
        }
    }
}
