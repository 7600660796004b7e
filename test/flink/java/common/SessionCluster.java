import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** Starts a cluster that takes jobs from Flink's own command line, and runs until the JVM ends. Returns its address. */
class SessionCluster {
    static Object run(JsonNode request) throws Exception {
        Configuration config = new Configuration();
        Cluster.configure(request, config);
        var settings = new MiniClusterConfiguration.Builder().setConfiguration(config).setNumSlotsPerTaskManager(request.get("slots").asInt());
        var cluster = new MiniCluster(settings.build());
        cluster.start();
        return cluster.getRestAddress().get().toString();
    }
}
