package keygroups;

import java.io.IOException;
import java.lang.reflect.Proxy;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.JobStatus;
import org.apache.flink.api.dag.Pipeline;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.core.execution.PipelineExecutor;
import org.apache.flink.core.execution.PipelineExecutorFactory;
import org.apache.flink.runtime.jobgraph.JobType;
import org.apache.flink.streaming.api.graph.StreamGraph;

/**
 * Stands where Flink's client would submit a job, and writes the job's description to a file instead. Set
 * execution.target to keygroups-describe, and keygroups.describe-to to the file.
 */
public final class DescribingExecutor implements PipelineExecutorFactory, PipelineExecutor {
    private static final String TARGET = "keygroups-describe";
    private static final String FILE = "keygroups.describe-to";
    private static final String JOB_NAME = "keygroups.describe-job";
    /** The command describe sets this variable. A program can replace its configuration, but not its environment. */
    private static final String ONLY_DESCRIBE = "KEYGROUPS_ONLY_DESCRIBE";

    /** The names of the jobs that this program has handed over, by the file that each was meant for. */
    private static final Map<Path, List<String>> JOBS = new HashMap<>();

    /** Flink makes one by its name. */
    public DescribingExecutor() {}

    @Override
    public String getName() {
        return TARGET;
    }

    /** Flink asks every executor before it uses any, so an error here keeps a job from starting anywhere. */
    @Override
    public boolean isCompatibleWith(Configuration config) {
        String target = config.getString("execution.target", "");
        if (target.equalsIgnoreCase(TARGET)) return true;
        if (System.getenv(ONLY_DESCRIBE) != null) {
            throw refusal("the program chooses its own execution target, \"" + target + "\", so it was stopped before it could"
                    + " start a job. Have it use getExecutionEnvironment(), and leave execution.target to the command");
        }
        if (!config.containsKey(FILE)) return false;
        throw refusal("execution.target must be " + TARGET + " beside " + FILE + ", got \"" + target + "\". Outside Flink's command,"
                + " getExecutionEnvironment() always takes \"local\", so use new StreamExecutionEnvironment(configuration)");
    }

    @Override
    public PipelineExecutor getExecutor(Configuration config) {
        return this;
    }

    @Override
    public CompletableFuture<JobClient> execute(Pipeline pipeline, Configuration config, ClassLoader userClasses)
            throws IOException {
        String file = config.getString(FILE, "");
        if (file.isEmpty()) throw refusal(FILE + " must name the file to write, got none");
        if (!(pipeline instanceof StreamGraph)) throw refusal("the job must be a streaming one, got one of the DataSet API");

        StreamGraph graph = (StreamGraph) pipeline;
        String wanted = config.getString(JOB_NAME, null);
        if (wanted == null || wanted.equals(graph.getJobName())) describe(graph, config, userClasses, Paths.get(file));
        return CompletableFuture.completedFuture(finishedJob());
    }

    private static synchronized void describe(StreamGraph graph, Configuration config, ClassLoader userClasses, Path file)
            throws IOException {
        // Whatever goes wrong from here on, the file must not be left to pass for this job's description.
        Files.deleteIfExists(file);
        List<String> names = JOBS.computeIfAbsent(file.toAbsolutePath(), path -> new ArrayList<>());
        names.add("\"" + Secrets.removedFrom(String.valueOf(graph.getJobName())) + "\"");
        if (names.size() > 1) {
            throw refusal("the program runs several jobs, among them " + String.join(" and ", names)
                    + ". Give each a name of its own, and name the one to describe in " + JOB_NAME);
        }
        if (graph.getJobType() == JobType.BATCH) throw refusal("the job must be a streaming one, got a batch job, which keeps no state");
        Files.write(file, JobDescriber.describe(graph, config, userClasses));
    }

    /** The command finds these words amid Flink's stack traces. */
    private static RuntimeException refusal(String reason) {
        return new IllegalStateException("Cannot describe: " + reason);
    }

    /** A program may wait for its job, so it is told that the job has ended. JobClient's other methods differ by version. */
    private static JobClient finishedJob() {
        JobID id = new JobID();
        Map<String, Object> answers = new HashMap<>();
        answers.put("getJobID", id);
        answers.put("getJobStatus", CompletableFuture.completedFuture(JobStatus.FINISHED));
        answers.put("getJobExecutionResult", CompletableFuture.completedFuture(new JobExecutionResult(id, 0, Collections.emptyMap())));
        answers.put("getAccumulators", CompletableFuture.completedFuture(Collections.emptyMap()));
        return (JobClient) Proxy.newProxyInstance(JobClient.class.getClassLoader(), new Class<?>[] {JobClient.class},
                (proxy, method, arguments) -> {
                    if (method.getDeclaringClass() == Object.class) return method.invoke(id, arguments);
                    if (answers.containsKey(method.getName())) return answers.get(method.getName());
                    return method.getReturnType() == void.class ? null : CompletableFuture.completedFuture(null);
                });
    }
}
