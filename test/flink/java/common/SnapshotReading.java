import java.io.DataInputStream;
import java.io.FileInputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.TreeSet;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.core.memory.DataInputDeserializer;
import org.apache.flink.core.memory.DataInputViewStreamWrapper;
import org.apache.flink.runtime.checkpoint.Checkpoints;
import org.apache.flink.runtime.checkpoint.OperatorState;
import org.apache.flink.runtime.checkpoint.metadata.CheckpointMetadata;
import org.apache.flink.runtime.state.CompositeKeySerializationUtils;
import org.apache.flink.runtime.state.IncrementalRemoteKeyedStateHandle;
import org.apache.flink.runtime.state.KeyGroupsSavepointStateHandle;
import org.apache.flink.runtime.state.KeyGroupsStateHandle;
import org.apache.flink.runtime.state.KeyedBackendSerializationProxy;
import org.apache.flink.runtime.state.KeyedStateHandle;
import org.apache.flink.runtime.state.StateSerializerProvider;
import org.apache.flink.runtime.state.StreamStateHandle;
import org.apache.flink.runtime.state.metainfo.StateMetaInfoSnapshot;
import org.apache.flink.runtime.state.restore.FullSnapshotRestoreOperation;
import org.apache.flink.runtime.state.restore.KeyGroupEntry;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** What Flink's own classes read from a snapshot, by operator id. A row of "keys" is [hashCode, group, entries, bytes]. */
class SnapshotReading {
    static final ClassLoader LOADER = SnapshotReading.class.getClassLoader();

    interface Visitor {
        void visit(int group, StateMetaInfoSnapshot state, KeyGroupEntry entry) throws Exception;
    }

    static Object run(JsonNode request) throws Exception {
        Map<String, Object> operators = new TreeMap<>();
        for (var operator : load(request.get("path").asText()).getOperatorStates()) {
            operators.put(operator.getOperatorID().toHexString(), read(operator));
        }
        return operators;
    }

    static CheckpointMetadata load(String path) throws Exception {
        try (var in = new DataInputStream(new FileInputStream(path + "/_metadata"))) {
            return Checkpoints.loadCheckpointMetadata(in, LOADER, path);
        }
    }

    private static Object read(OperatorState operator) throws Exception {
        long[] handleSizes = new long[operator.getParallelism()];
        var groupSizes = new TreeMap<Integer, Long>();
        var states = new TreeSet<String>();
        var keys = new java.util.LinkedHashMap<Object, long[]>();
        for (var subtask : operator.getSubtaskStates().entrySet()) {
            handleSizes[subtask.getKey()] = subtask.getValue().getManagedKeyedState().getStateSize() + subtask.getValue().getRawKeyedState().getStateSize();
            for (KeyedStateHandle handle : subtask.getValue().getManagedKeyedState()) {
                StreamStateHandle headed = handle instanceof KeyGroupsStateHandle grouped ? grouped
                        : handle instanceof IncrementalRemoteKeyedStateHandle incremental ? incremental.getMetaDataStateHandle() : null;
                if (headed == null) continue;
                var header = header(headed);
                header.getStateMetaInfoSnapshots().forEach(state -> states.add(state.getName()));
                if (handle instanceof KeyGroupsStateHandle grouped) addGroupSizes(grouped, groupSizes);
                if (handle instanceof KeyGroupsSavepointStateHandle) addKeys(handle, header, operator.getMaxParallelism(), keys);
            }
        }
        return new TreeMap<>(Map.of("parallelism", operator.getParallelism(), "maxParallelism", operator.getMaxParallelism(),
                "handleSizes", handleSizes, "groupSizes", groupSizes, "states", states, "keys", new ArrayList<>(keys.values())));
    }

    static KeyedBackendSerializationProxy<Object> header(StreamStateHandle stream) throws Exception {
        var header = new KeyedBackendSerializationProxy<>(LOADER);
        try (var in = stream.openInputStream()) {
            header.read(new DataInputViewStreamWrapper(in));
        }
        return header;
    }

    private static void addGroupSizes(KeyGroupsStateHandle handle, Map<Integer, Long> sizes) {
        long end = handle.getStateSize();
        for (int group = handle.getKeyGroupRange().getEndKeyGroup(); group >= handle.getKeyGroupRange().getStartKeyGroup(); group--) {
            long start = handle.getOffsetForKeyGroup(group);
            if (start == 0) continue;
            sizes.put(group, end - start);
            end = start;
        }
    }

    private static void addKeys(KeyedStateHandle handle, KeyedBackendSerializationProxy<Object> header, int max, Map<Object, long[]> keys) throws Exception {
        TypeSerializer<Object> serializer = header.getKeySerializerSnapshot().restoreSerializer();
        eachEntry(handle, serializer, (group, state, entry) -> {
            boolean isTimer = state.getBackendStateType() == StateMetaInfoSnapshot.BackendStateType.PRIORITY_QUEUE;
            var in = new DataInputDeserializer(entry.getKey());
            in.skipBytesToRead(CompositeKeySerializationUtils.computeRequiredBytesInKeyGroupPrefix(max) + (isTimer ? 8 : 0));
            long[] row = keys.computeIfAbsent(serializer.deserialize(in), key -> new long[] {key.hashCode(), group, 0, 0});
            row[2]++;
            row[3] += 8 + entry.getKey().length + entry.getValue().length;
        });
    }

    /** Walks a canonical handle with the classes that a restore uses. */
    static void eachEntry(KeyedStateHandle handle, TypeSerializer<Object> serializer, Visitor visitor) throws Exception {
        var provider = StateSerializerProvider.fromNewRegisteredSerializer(serializer);
        try (var results = new FullSnapshotRestoreOperation<>(handle.getKeyGroupRange(), LOADER, List.of(handle), provider).restore()) {
            var result = results.next();
            try (var groups = result.getRestoredKeyGroups()) {
                while (groups.hasNext()) {
                    var group = groups.next();
                    try (var entries = group.getKeyGroupEntries()) {
                        while (entries.hasNext()) {
                            var entry = entries.next();
                            visitor.visit(group.getKeyGroupId(), result.getStateMetaInfoSnapshots().get(entry.getKvStateId()), entry);
                        }
                    }
                }
            }
        }
    }
}
