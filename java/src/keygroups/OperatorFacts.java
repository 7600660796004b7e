package keygroups;

import java.lang.reflect.Field;
import java.time.Duration;
import java.time.ZoneId;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.api.common.state.StateTtlConfig;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.graph.StreamNode;
import org.apache.flink.streaming.api.operators.SimpleOperatorFactory;

/**
 * What an operator was made with, such as its function's class or its window's size. Any string may be a password, so
 * none is taken but paths and topics. Nor is any field of a connector or of the user's own classes.
 */
final class OperatorFacts {
    private static final int DEEPEST = 8;
    /** The interfaces that tell whether an operator has state, and whether it is a sink. */
    private static final List<String> TRAITS = Arrays.asList(
            "CheckpointedFunction", "ListCheckpointed", "RichFunction", "Sink", "SinkFunction", "StatefulSink",
            "SupportsCommitter", "SupportsWriterState", "TwoPhaseCommittingSink");
    private static final List<String> CONNECTORS = Arrays.asList(
            "Source", "SourceFunction", "InputFormat", "Sink", "SinkFunction", "OutputFormat", "BucketsBuilder", "UserDefinedFunction");
    /** These say how a job is run or copied, and nothing of what it computes. */
    private static final List<String> OF_NO_BEARING = Arrays.asList(
            "ExecutionConfig", "SerializerConfig", "ReadableConfig", "ChainingStrategy", "TypeInformation", "DataType");
    private static final List<String> TOPIC_FIELDS = Arrays.asList("topic", "topics", "topicPattern");
    /** How the code that SQL generates puts a column of its input into a variable, which it numbers when it first needs it. */
    private static final Pattern COLUMN_READ = Pattern.compile("\\$(\\d+) = [^;]*?\\b(?:in1|accInput)\\.(?:isNullAt|get\\w+)\\((\\d+)");

    final String className;
    final Set<String> traits = new TreeSet<>();
    /** Each by its path from the operator, such as "windowAssigner.size". */
    final Map<String, String> fields = new TreeMap<>();
    final Set<String> locations = new TreeSet<>();
    /** The positions of the columns that SQL's code reads from the input, but for the key's. */
    final Set<Integer> columnsRead = new LinkedHashSet<>();

    private final Map<String, Set<Integer>> keyColumns = new HashMap<>();
    /** The objects that the present path leads through. An inner object often points back to an outer one. */
    private final Set<Object> outer = Collections.newSetFromMap(new IdentityHashMap<>());
    private final Set<Object> searched = Collections.newSetFromMap(new IdentityHashMap<>());

    OperatorFacts(StreamNode node) {
        Object factory = node.getOperatorFactory();
        Object operator = factory instanceof SimpleOperatorFactory ? ((SimpleOperatorFactory<?>) factory).getOperator() : factory;
        // The two ends of an iteration have no operator.
        className = operator == null ? node.getJobVertexClass().getName() : Reflection.stableNameOf(operator);
        Object[] selectors = node.getStatePartitioners();
        for (int side = 0; side < selectors.length; side++) take("keySelector" + side, selectors[side]);
        if (operator == null) return;

        outer.add(operator);
        boolean isKnown = Reflection.isFlinks(operator.getClass()) || operator.getClass().getSimpleName().equals("LocalCombiner");
        for (Map.Entry<String, Object> field : Reflection.fieldsOf(operator).entrySet()) {
            traits.addAll(Reflection.kindsOf(field.getValue().getClass()));
            if (isKnown) take(field.getKey(), field.getValue());
        }
        traits.retainAll(TRAITS);
    }

    /** The positions of a SQL key's columns in one input. A local aggregate has no keyed state, and keeps its selector itself. */
    Set<Integer> keyColumnsOf(int side) {
        return keyColumns.getOrDefault("keySelector" + side, keyColumns.getOrDefault("keySelector", Collections.emptySet()));
    }

    private void take(String path, Object value) {
        if (value == null || value instanceof CharSequence || outer.size() > DEEPEST || !outer.add(value)) return;
        Set<String> kinds = Reflection.kindsOf(value.getClass());
        if (Collections.disjoint(kinds, OF_NO_BEARING)) take(path, value, kinds);
        outer.remove(value);
    }

    private void take(String path, Object value, Set<String> kinds) {
        String text = textOf(value, kinds);
        List<Object> items = Reflection.itemsOf(value);
        if (text != null) {
            fields.put(path, text);
        } else if (items != null) {
            for (int i = 0; i < items.size(); i++) take(path + "." + i, items.get(i));
        } else if (kinds.contains("GeneratedClass")) {
            Set<Integer> positions = positionsReadBy((String) Reflection.fieldsOf(value).get("code"));
            if (path.startsWith("keySelector")) keyColumns.put(path.replaceFirst("\\..*", ""), positions);
            else columnsRead.addAll(positions);
        } else if (value instanceof Path) {
            findLocations(path, value, 0);
        } else if (!value.getClass().isArray() && !(value instanceof Map)) {
            fields.put(path, Reflection.stableNameOf(value));
            if (!Collections.disjoint(kinds, CONNECTORS)) findLocations(path, value, 0);
            else if (Reflection.isFlinks(value.getClass()) && !value.getClass().isSynthetic()) {
                Reflection.fieldsOf(value).forEach((name, inner) -> take(path + "." + name, inner));
            }
        }
    }

    /** In the order in which the query needs them. */
    private static Set<Integer> positionsReadBy(String code) {
        Map<Long, Integer> byVariable = new TreeMap<>();
        for (Matcher read = COLUMN_READ.matcher(code); read.find(); ) {
            byVariable.put(Long.valueOf(read.group(1)), Integer.valueOf(read.group(2)));
        }
        return new LinkedHashSet<>(byVariable.values());
    }

    /** Null for a value that has parts of its own. */
    private static String textOf(Object value, Set<String> kinds) {
        if (value instanceof Number || value instanceof Boolean || value instanceof Duration) return value.toString();
        if (value instanceof Enum) return ((Enum<?>) value).name();
        if (value instanceof ZoneId) return ((ZoneId) value).normalized().getId();
        if (value instanceof Field) return ((Field) value).getName();
        if (value instanceof TypeSerializer) return TypeNames.of((TypeSerializer<?>) value);
        if (value instanceof StateTtlConfig) return ((StateTtlConfig) value).isEnabled() ? "1" : "0";
        return kinds.contains("LogicalType") ? value.toString() : null;
    }

    /** Looks through a connector for the files and the topics that it reads or writes. */
    private void findLocations(String name, Object value, int depth) {
        if (value == null || depth > DEEPEST || !searched.add(value)) return;
        boolean isTopic = TOPIC_FIELDS.contains(name) && (value instanceof String || value instanceof Pattern);
        List<Object> items = Reflection.itemsOf(value);
        if (isTopic || value instanceof Path) locations.add(Secrets.removedFrom(value.toString()));
        else if (items != null) items.forEach(item -> findLocations(name, item, depth + 1));
        else Reflection.fieldsOf(value).forEach((inner, item) -> findLocations(inner, item, depth + 1));
    }
}
