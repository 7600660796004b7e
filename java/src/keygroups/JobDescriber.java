package keygroups;

import java.io.IOException;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.OperatorIDPair;
import org.apache.flink.runtime.jobgraph.JobVertex;
import org.apache.flink.runtime.jobgraph.OperatorID;
import org.apache.flink.runtime.util.EnvironmentInformation;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.streaming.api.graph.StreamEdge;
import org.apache.flink.streaming.api.graph.StreamGraph;
import org.apache.flink.streaming.api.graph.StreamGraphHasherV2;
import org.apache.flink.streaming.api.graph.StreamNode;

/** Writes down a job's graph as JSON. It only gathers facts: src/job/changes/description.ts says what each field means. */
final class JobDescriber {
    private static final int VERSION = 1;
    /** SQL describes an operator as "[4]:Rank(partitionBy=[a], ...)". The number is a counter, and may be missing. */
    private static final Pattern SQL = Pattern.compile("(?s)(?:\\[\\d+\\]:)?(\\w+\\(\\w+=\\[.*\\))|\\[\\d+\\]:(\\w+)");

    private JobDescriber() {}

    static byte[] describe(StreamGraph graph, Configuration config, ClassLoader userClasses) throws IOException {
        Map<Integer, String> ids = new HashMap<>();
        new StreamGraphHasherV2().traverseStreamGraphAndGenerateHashes(graph)
                .forEach((number, hash) -> ids.put(number, new OperatorID(hash).toHexString()));

        List<StreamNode> nodes = new ArrayList<>(graph.getStreamNodes());
        nodes.sort(Comparator.comparingInt(StreamNode::getId));
        Map<String, Map<String, Object>> operators = new LinkedHashMap<>();
        for (StreamNode node : nodes) operators.put(ids.get(node.getId()), describe(node, ids));

        // Only the job graph knows the chains, and a chain runs with the max parallelism of its head.
        for (JobVertex vertex : graph.getJobGraph(userClasses, null).getVertices()) {
            for (OperatorIDPair pair : vertex.getOperatorIDs()) {
                Map<String, Object> operator = operators.get(pair.getGeneratedOperatorID().toHexString());
                operator.put("vertex", vertex.getID().toHexString());
                operator.put("maxParallelism", vertex.getMaxParallelism() > 0 ? vertex.getMaxParallelism() : null);
            }
        }

        Map<String, Object> job = new LinkedHashMap<>();
        job.put("version", VERSION);
        job.put("flink", EnvironmentInformation.getVersion());
        job.put("sqlSettings", sqlSettings(config));
        job.put("operators", operators.values());
        return new ObjectMapper().writerWithDefaultPrettyPrinter().writeValueAsBytes(job);
    }

    /** The settings that change what an expression gives, and that no operator shows. All others may hold secrets. */
    private static Map<String, String> sqlSettings(Configuration config) {
        Map<String, String> settings = new LinkedHashMap<>();
        String zone = config.getString("table.local-time-zone", "default");
        settings.put("table.local-time-zone", (zone.equals("default") ? ZoneId.systemDefault() : ZoneId.of(zone)).normalized().getId());
        settings.put("table.exec.legacy-cast-behaviour", config.getString("table.exec.legacy-cast-behaviour", "DISABLED"));
        return settings;
    }

    private static Map<String, Object> describe(StreamNode node, Map<Integer, String> ids) {
        Matcher sql = SQL.matcher(Secrets.withoutHints(String.valueOf(node.getOperatorDescription())));
        OperatorFacts facts = new OperatorFacts(node);

        Map<String, Object> operator = new LinkedHashMap<>();
        operator.put("id", ids.get(node.getId()));
        operator.put("uid", node.getTransformationUID());
        operator.put("uidHash", node.getUserHash());
        operator.put("name", Secrets.removedFrom(node.getOperatorName()));
        operator.put("parallelism", node.getParallelism());
        operator.put("class", facts.className);
        operator.put("sql", sql.matches() ? sql.group(sql.group(1) == null ? 2 : 1) : null);
        operator.put("key", node.getStateKeySerializer() == null ? null : TypeNames.columnsOf(node.getStateKeySerializer()));
        operator.put("inputs", inputsOf(node, ids, facts));
        operator.put("output", TypeNames.columnsOf(node.getTypeSerializerOut()));
        operator.put("traits", facts.traits);
        operator.put("fields", facts.fields);
        operator.put("columnsRead", facts.columnsRead);
        operator.put("locations", facts.locations);
        return operator;
    }

    private static List<Object> inputsOf(StreamNode node, Map<Integer, String> ids, OperatorFacts facts) {
        TypeSerializer<?>[] serializers = node.getTypeSerializersIn();
        List<Object> inputs = new ArrayList<>();
        for (StreamEdge edge : node.getInEdges()) {
            // Flink numbers the only input 0, and several from 1.
            int side = Math.max(0, edge.getTypeNumber() - 1);
            Map<String, Object> input = new LinkedHashMap<>();
            input.put("from", ids.get(edge.getSourceId()));
            input.put("side", side);
            input.put("partitioner", edge.getPartitioner().toString());
            input.put("sideOutput", edge.getOutputTag() == null ? null : edge.getOutputTag().getId());
            input.put("types", TypeNames.columnsOf(side < serializers.length ? serializers[side] : null));
            input.put("keyColumns", facts.keyColumnsOf(side));
            inputs.add(input);
        }
        return inputs;
    }
}
