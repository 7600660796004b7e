import java.math.BigDecimal;
import java.math.BigInteger;
import java.sql.Timestamp;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.Date;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import org.apache.flink.api.java.tuple.Tuple;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.types.Row;

/** Builds the Java object for a type's name and a key's JSON. */
class JavaKeys {
    record Pair(Object first, Object second) {}

    record Hashed(List<Object> fields) {
        @Override
        public int hashCode() {
            return Objects.hash(fields.toArray());
        }
    }

    static Object read(String type, JsonNode json) {
        if (json.isNull()) return null;
        if (type.startsWith("Pojos$")) return Pojos.read(type, json);
        if (type.startsWith("OwnKeys$")) return OwnKeys.read(type, json.asInt());
        int open = type.indexOf('<');
        if (open == -1) return type.equals("Account") ? Account.from(json) : scalar(type, json.asText());

        String kind = type.substring(0, open).replace("Nullable", "");
        List<String> types = split(type.substring(open + 1, type.length() - 1));
        List<Object> fields = new ArrayList<>();
        for (JsonNode field : json) fields.add(read(types.get(kind.equals("List") ? 0 : fields.size()), field));
        return switch (kind) {
            case "List" -> fields;
            case "Row" -> Row.of(fields.toArray());
            case "Record" -> new Pair(fields.get(0), fields.get(1));
            case "Objects.hash" -> new Hashed(fields);
            default -> {
                Tuple tuple = Tuple.newInstance(fields.size());
                for (int i = 0; i < fields.size(); i++) tuple.setField(fields.get(i), i);
                yield tuple;
            }
        };
    }

    static Object scalar(String type, String text) {
        return switch (type) {
            case "Byte" -> Byte.valueOf(text);
            case "Short" -> Short.valueOf(text);
            case "Integer" -> Integer.valueOf(text);
            case "Long" -> Long.valueOf(text);
            case "Float" -> Float.valueOf((float) Double.parseDouble(text));
            case "Double" -> Double.valueOf(text);
            case "Boolean" -> Boolean.valueOf(text);
            case "Character" -> Character.valueOf(text.charAt(0));
            case "String" -> text;
            case "UUID" -> UUID.fromString(text);
            case "BigInteger" -> new BigInteger(text);
            case "BigDecimal" -> new BigDecimal(text);
            case "Instant" -> OffsetDateTime.parse(text).toInstant();
            case "Date" -> Date.from((Instant) scalar("Instant", text));
            case "Timestamp" -> Timestamp.from((Instant) scalar("Instant", text));
            case "LocalDate" -> LocalDate.parse(text);
            case "LocalTime" -> LocalTime.parse(text);
            case "LocalDateTime" -> LocalDateTime.parse(text);
            case "byte[]" -> HexFormat.of().parseHex(text);
            default -> throw new IllegalArgumentException(type);
        };
    }

    /** Cuts a list of types at the commas outside all brackets. */
    static List<String> split(String types) {
        List<String> parts = new ArrayList<>();
        int start = 0;
        for (int i = 0, depth = 0; i < types.length(); i++) {
            char c = types.charAt(i);
            if (c == '<' || c == '(') depth++;
            if (c == '>' || c == ')') depth--;
            if (c == ',' && depth == 0) {
                parts.add(types.substring(start, i).trim());
                start = i + 1;
            }
        }
        parts.add(types.substring(start).trim());
        return parts;
    }
}
