import java.util.Objects;
import java.util.UUID;

/**
 * Key classes of the kinds that jobs have, most of which only the class itself can hash. Each is made from a number.
 * Those that stand for Lombok's have the hashCode that it writes, which the vectors of test/judges check.
 */
public class OwnKeys {
    public enum Colour { RED, GREEN, BLUE }

    public record Device(UUID id, String site) {}

    /** As with @Value: final fields and no constructor without arguments, so Flink leaves it to Kryo. */
    public static final class Frozen {
        private final String name;
        private final int size;

        Frozen(int n) {
            name = "frozen-" + n;
            size = n;
        }

        @Override
        public int hashCode() {
            return 59 * (59 + size) + name.hashCode();
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Frozen that && size == that.size;
        }

        /** It leaves a field out, so that different keys have the same text. */
        @Override
        public String toString() {
            return "Frozen(" + (size < 2 ? "small" : name) + ")";
        }
    }

    /** As with @EqualsAndHashCode.Exclude on its note. */
    public record Noted(String name, String note) {
        @Override
        public int hashCode() {
            return 59 + name.hashCode();
        }
    }

    public record Painted(Colour colour, int n) {
        @Override
        public int hashCode() {
            return Objects.hash(colour.name(), n);
        }
    }

    /** An enum's own hashCode is its identity, which differs in the next JVM. */
    public record Shaded(Colour colour, int n) {}

    /** Its hashCode fails in the way that the environment asks for. */
    public record Moody(int n) {
        @Override
        public int hashCode() {
            String mood = String.valueOf(System.getenv("MOOD"));
            if (mood.equals("throw")) throw new IllegalStateException("not today");
            if (mood.equals("die")) Runtime.getRuntime().halt(7);
            if (mood.equals("chat")) System.out.println("hello from " + n);
            while (mood.equals("hang")) Thread.onSpinWait();
            return 1001 * n + 3;
        }
    }

    static Object read(String type, int n) {
        return switch (type) {
            case "OwnKeys$Device" -> new Device(UUID.nameUUIDFromBytes(new byte[] {(byte) n}), "site-" + n % 3);
            case "OwnKeys$Frozen" -> new Frozen(n);
            case "OwnKeys$Noted" -> new Noted("noted-" + n, "a note");
            case "OwnKeys$Painted" -> new Painted(Colour.values()[n % 3], n);
            case "OwnKeys$Shaded" -> new Shaded(Colour.values()[n % 3], n);
            default -> new Moody(n);
        };
    }
}
