import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;

class Json {
    static final ObjectMapper MAPPER = new ObjectMapper();

    static JsonNode parse(String text) throws IOException {
        return MAPPER.readTree(text);
    }

    static <T> List<T> list(JsonNode array, Function<JsonNode, T> convert) {
        List<T> items = new ArrayList<>();
        array.forEach(item -> items.add(convert.apply(item)));
        return items;
    }
}
