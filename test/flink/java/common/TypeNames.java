import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.typeinfo.TypeHint;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.TypeExtractor;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** The TypeInformation of a key type, and what `getKeyType()` prints for it. */
class TypeNames {
    static Object run(JsonNode request) {
        List<TypeInformation<?>> types = new ArrayList<>(Json.list(request.get("types"), name -> of(name.asText())));
        types.add(TypeInformation.of(new TypeHint<Tuple2<String, List<String>>>() {}));
        types.add(Types.ROW_NAMED(new String[] {"tenant", "user id"}, Types.STRING, Types.LONG));
        var stream = Cluster.environment(request).fromSequence(0, 1);
        return types.stream().map(type -> stream.keyBy(n -> null, type).getKeyType().toString()).toList();
    }

    static TypeInformation<?> of(String name) {
        int open = name.indexOf('<');
        // Left to itself, Flink gives these three to Kryo.
        if (name.startsWith("Local")) return name.equals("LocalDate") ? Types.LOCAL_DATE : name.equals("LocalTime") ? Types.LOCAL_TIME : Types.LOCAL_DATE_TIME;
        if (open == -1) return TypeExtractor.getForClass(classOf(name));
        var fields = JavaKeys.split(name.substring(open + 1, name.length() - 1)).stream()
                .map(TypeNames::of).toArray(TypeInformation<?>[]::new);
        return switch (name.substring(0, open)) {
            case "List" -> Types.LIST(fields[0]);
            case "NullableList" -> TypeInformation.of(new TypeHint<List<String>>() {});
            case "Row" -> Types.ROW(fields);
            default -> Types.TUPLE(fields);
        };
    }

    private static Class<?> classOf(String name) {
        for (String prefix : List.of("java.lang.", "java.util.", "java.math.", "java.time.", "java.sql.", "")) {
            try {
                return Class.forName(prefix + name);
            } catch (ClassNotFoundException notHere) {
                // The next package may have it.
            }
        }
        throw new IllegalArgumentException(name);
    }
}
