import java.util.Objects;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** Keys whose hashCode a savepoint does not store. Each is built from its fields, in the order that it hashes them. */
public class Pojos {
    public record Visit(String site, int day, Long user) {}

    public static class Order {
        public long amount;
        public String region;
        public boolean urgent;

        @Override
        public int hashCode() {
            return Objects.hash(region, urgent, amount);
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Order that && amount == that.amount && urgent == that.urgent && Objects.equals(region, that.region);
        }
    }

    /** Its hashCode has the form that Lombok gives one. The vectors of test/judges check that form against Lombok. */
    public record Tagged(String tag, Long owner, int size, boolean active) {
        @Override
        public int hashCode() {
            int hash = 59 * (59 + size) + (active ? 79 : 97);
            hash = 59 * hash + (owner == null ? 43 : owner.hashCode());
            return 59 * hash + tag.hashCode();
        }
    }

    /** No usual recipe gives this hashCode. */
    public static class Odd {
        public int id;

        @Override
        public int hashCode() {
            return 37 * id + 5;
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Odd that && id == that.id;
        }
    }

    static Object read(String type, JsonNode json) {
        if (type.equals("Pojos$Visit")) {
            return new Visit(json.get(0).textValue(), json.get(1).asInt(), json.get(2).isNull() ? null : json.get(2).asLong());
        }
        if (type.equals("Pojos$Tagged")) {
            return new Tagged(json.get(3).asText(), json.get(2).isNull() ? null : json.get(2).asLong(), json.get(0).asInt(), json.get(1).asBoolean());
        }
        if (type.equals("Pojos$Odd")) {
            Odd odd = new Odd();
            odd.id = json.get(0).asInt();
            return odd;
        }
        Order order = new Order();
        order.region = json.get(0).textValue();
        order.urgent = json.get(1).asBoolean();
        order.amount = json.get(2).asLong();
        return order;
    }
}
