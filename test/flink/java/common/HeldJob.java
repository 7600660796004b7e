import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** Starts a StateJob and leaves it running after some numbers. A later request lets it go on to another "holdAfter", or stops it with a savepoint in "stopInto". */
class HeldJob {
    private static JobClient job;

    static Object run(JsonNode request) throws Exception {
        if (request.has("stopInto")) {
            return job.stopWithSavepoint(false, "file://" + request.get("stopInto").asText(), SavepointFormatType.CANONICAL).get();
        }
        Numbers.holdAfter = request.get("holdAfter").asLong();
        if (!request.has("operators")) return "goes on";
        job = StateJob.start(request, new Configuration());
        StateJob.await(job, () -> Numbers.held);
        return job.getJobID().toString();
    }
}
