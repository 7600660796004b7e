import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.StateRecoveryOptions;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * Runs the operators of StateOperators and the queries of StateQueries over some numbers, afresh or from a savepoint.
 * With "save", it is stopped with a snapshot after that many more. Otherwise it runs to its end, and gives its output.
 */
class StateJob {
    /** How many times each line was put out, less the times that it was taken back. */
    static final Map<String, Integer> OUTPUT = new ConcurrentHashMap<>();

    static void output(String line) {
        OUTPUT.merge(line, 1, Integer::sum);
    }

    static Object run(JsonNode request) throws Exception {
        JsonNode save = request.path("save");
        int timers = request.path("timersDue").asInt();
        Numbers.holdAfter = timers > 0 ? 0 : save.path("after").asLong(Long.MAX_VALUE);
        JobClient job = start(request, new Configuration());
        if (timers > 0) {
            // The end of the input drops the processing-time timers that have not fired.
            await(job, () -> StateFunctions.WAITING_TIMERS.get() == -timers);
            Numbers.held = false;
            Numbers.holdAfter = save.path("after").asLong(Long.MAX_VALUE);
        }
        if (save.isMissingNode()) {
            job.getJobExecutionResult().get(2, TimeUnit.MINUTES);
            OUTPUT.values().removeIf(count -> count == 0);
            return new TreeMap<>(OUTPUT);
        }
        await(job, () -> Numbers.held);
        String path = snapshot(job, save.get("kind").asText(), Path.of(save.get("folder").asText()));
        return Map.of("path", path, "timersDue", timers + StateFunctions.WAITING_TIMERS.get());
    }

    static JobClient start(JsonNode request, Configuration config) throws Exception {
        OUTPUT.clear();
        StateFunctions.WAITING_TIMERS.set(0);
        Numbers.held = false;
        config.setString("restart-strategy.type", "none");
        if (request.has("restore")) config.set(StateRecoveryOptions.SAVEPOINT_PATH, request.get("restore").asText());
        StreamExecutionEnvironment env = Cluster.environment(request, config);
        DataStream<Long> numbers = Numbers.stream(env, request.path("records").asLong(600));
        for (JsonNode operator : request.path("operators")) StateOperators.add(numbers, operator);
        if (request.has("queries")) StateQueries.add(env, numbers, request.get("queries"));
        return env.executeAsync(request.path("name").asText("State"));
    }

    static void await(JobClient job, Callable<Boolean> condition) throws Exception {
        var result = job.getJobExecutionResult();
        for (long deadline = System.currentTimeMillis() + 170_000; !condition.call(); Thread.sleep(20)) {
            if (result.isDone()) throw new IllegalStateException("the job ended early: " + result.get());
            if (System.currentTimeMillis() > deadline) throw new IllegalStateException("the job got stuck");
        }
    }

    static String snapshot(JobClient job, String kind, Path folder) throws Exception {
        if (kind.equals("checkpoint")) {
            // The second one from now has certainly begun after the last record.
            long wanted = latestCheckpoint(folder, job) + 2;
            await(job, () -> latestCheckpoint(folder, job) >= wanted);
            var result = job.getJobExecutionResult();
            job.cancel().get();
            result.handle((ended, cancelled) -> null).get();
            return folder.resolve(job.getJobID() + "/chk-" + latestCheckpoint(folder, job)).toString();
        }
        String[] path = new String[1];
        await(job, () -> {
            try {
                path[0] = job.stopWithSavepoint(false, folder.toUri().toString(), SavepointFormatType.valueOf(kind.toUpperCase())).get();
                return true;
            } catch (ExecutionException failure) {
                if (String.valueOf(failure.getCause()).contains("Not all required tasks are currently running")) return false;
                throw failure;
            }
        });
        return path[0].replace("file:", "");
    }

    private static long latestCheckpoint(Path folder, JobClient job) {
        Path checkpoints = folder.resolve(job.getJobID().toString());
        String[] names = checkpoints.toFile().list();
        long latest = 0;
        for (String name : names == null ? new String[0] : names) {
            if (Files.exists(checkpoints.resolve(name + "/_metadata"))) latest = Math.max(latest, Long.parseLong(name.substring(4)));
        }
        return latest;
    }
}
