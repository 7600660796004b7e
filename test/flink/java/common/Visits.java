import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** The README's job, which keys by a field that Node has set. Returns the users that arrived at each subtask. */
public class Visits {
    public static class Visit {
        public int user;
        public int rebalanceKey;
    }

    static Object run(JsonNode request) throws Exception {
        var visits = Cluster.environment(request)
                .fromData(Json.list(request.get("visits"), json -> Json.MAPPER.convertValue(json, Visit.class)))
                .keyBy(visit -> visit.rebalanceKey, Types.INT);
        return Cluster.arrivals(visits.map(visit -> "" + visit.user), request.get("parallelism").asInt());
    }
}
