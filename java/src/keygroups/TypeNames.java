package keygroups;

import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.flink.api.common.typeutils.TypeSerializer;

/** The type that a serializer writes, as text such as {@code Tuple<String, Long>}. */
final class TypeNames {
    /** A type may hold itself. */
    private static final int DEEPEST = 12;

    private TypeNames() {}

    /** One type for each column of a SQL row, and one in all for any other record. */
    static List<String> columnsOf(TypeSerializer<?> serializer) {
        if (serializer == null) return Collections.emptyList();
        if (!serializer.getClass().getSimpleName().equals("RowDataSerializer")) return Collections.singletonList(of(serializer));
        return Reflection.itemsOf(Reflection.fieldsOf(serializer).get("types")).stream().map(String::valueOf).collect(Collectors.toList());
    }

    static String of(TypeSerializer<?> serializer) {
        return of(serializer, 0);
    }

    private static String of(TypeSerializer<?> serializer, int depth) {
        String name = serializer.getClass().getSimpleName().replaceFirst("Serializer$", "");
        if (name.equals("RowData")) return "ROW<" + String.join(", ", columnsOf(serializer)) + ">";
        List<String> parts = new ArrayList<>();
        for (Map.Entry<String, Object> field : Reflection.fieldsOf(serializer).entrySet()) {
            // What a job has registered for subclasses is not part of the type.
            if (depth == DEEPEST || field.getKey().startsWith("registered")) continue;
            List<Object> items = Reflection.itemsOf(field.getValue());
            for (Object item : items == null ? Collections.singletonList(field.getValue()) : items) {
                if (item instanceof TypeSerializer) parts.add(of((TypeSerializer<?>) item, depth + 1));
                if (item instanceof Class && !name.equals("Tuple")) parts.add(((Class<?>) item).getName());
                if (item instanceof Field) parts.add(((Field) item).getName());
            }
        }
        return parts.isEmpty() ? name : name + "<" + String.join(", ", parts) + ">";
    }
}
