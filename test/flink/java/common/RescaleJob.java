import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.StateRecoveryOptions;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.util.FileUtils;

/** Saves state for ids 1 to 100, restores it at another parallelism, and counts the ids that find theirs. */
class RescaleJob {
    static final int IDS = 100;
    static final Set<Long> SEEN = ConcurrentHashMap.newKeySet();

    static Object run(JsonNode request) throws Exception {
        Path folder = Files.createTempDirectory("savepoint");
        try {
            return restore(request.get("after"), save(request.get("before"), folder));
        } finally {
            FileUtils.deleteDirectory(folder.toFile());
        }
    }

    static String save(JsonNode request, Path folder) throws Exception {
        SEEN.clear();
        var env = Cluster.environment(request);
        // A savepoint needs a running job, so the source idles on after the last id.
        visits(request, env.fromSequence(1, Long.MAX_VALUE).setParallelism(1).uid("first").filter(id -> {
            if (id > IDS) Thread.sleep(10);
            return id <= IDS;
        }).setParallelism(1));
        var job = env.executeAsync();
        while (SEEN.size() < IDS && !job.getJobExecutionResult().isDone()) Thread.sleep(20);
        return job.stopWithSavepoint(false, folder.toUri().toString(), SavepointFormatType.CANONICAL).get(1, TimeUnit.MINUTES);
    }

    static long restore(JsonNode request, String savepoint) throws Exception {
        var config = new Configuration()
                .set(StateRecoveryOptions.SAVEPOINT_PATH, savepoint)
                .set(StateRecoveryOptions.SAVEPOINT_IGNORE_UNCLAIMED_STATE, true);
        var ids = Cluster.environment(request, config).fromSequence(1, IDS).uid("second");
        return Cluster.collect(visits(request, ids)).stream().filter(count -> count == 2).count();
    }

    static DataStream<Integer> visits(JsonNode request, DataStream<Long> ids) {
        List<Integer> keys = Json.list(request.get("keys"), JsonNode::asInt);
        return ids.keyBy(id -> keys.get(Math.floorMod(id, keys.size())), Types.INT).map(new CountVisits()).uid("visits");
    }

    static class CountVisits extends RichMapFunction<Long, Integer> {
        @Override
        public Integer map(Long id) throws Exception {
            MapState<Long, Integer> visits =
                    getRuntimeContext().getMapState(new MapStateDescriptor<>("visits", Types.LONG, Types.INT));
            visits.put(id, visits.contains(id) ? visits.get(id) + 1 : 1);
            SEEN.add(id);
            return visits.get(id);
        }
    }
}
