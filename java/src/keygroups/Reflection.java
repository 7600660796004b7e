package keygroups;

import java.lang.invoke.SerializedLambda;
import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** Flink's operators keep to themselves what they were made with, and their classes differ by version, so we read their fields. */
final class Reflection {
    private Reflection() {}

    static boolean isFlinks(Class<?> type) {
        return type.getName().startsWith("org.apache.flink.");
    }

    /** The fields that are not null, by name. Those that are transient only get their values once a job runs. */
    static Map<String, Object> fieldsOf(Object object) {
        Map<String, Object> values = new TreeMap<>();
        for (Class<?> type = object.getClass(); type != null && !isJavas(type); type = type.getSuperclass()) {
            for (Field field : type.getDeclaredFields()) {
                // A Field cannot be serialized, so a class that points into a POJO holds a transient one from the start.
                boolean isPointer = field.getType() == Field.class || field.getType() == Field[].class;
                if (Modifier.isStatic(field.getModifiers()) || (Modifier.isTransient(field.getModifiers()) && !isPointer)) continue;
                Object value = read(field, object);
                if (value != null) values.putIfAbsent(field.getName(), value);
            }
        }
        return values;
    }

    /** The JVM does not let us into its own classes. */
    private static boolean isJavas(Class<?> type) {
        return type.getClassLoader() == null || type.getName().matches("(java|javax|jdk|sun|com\\.sun)\\..*");
    }

    private static Object read(Field field, Object object) {
        try {
            field.setAccessible(true);
            return field.get(object);
        } catch (IllegalAccessException refused) {
            throw new IllegalStateException(refused);
        }
    }

    /** The items of an array or a collection. Null for anything else. */
    static List<Object> itemsOf(Object value) {
        if (value instanceof Collection) return new ArrayList<>((Collection<?>) value);
        if (!value.getClass().isArray() || value instanceof byte[] || value instanceof char[]) return null;
        List<Object> items = new ArrayList<>();
        for (int i = 0; i < Array.getLength(value); i++) items.add(Array.get(value, i));
        return items;
    }

    /** The simple names of all of Flink's classes and interfaces that a class is. Names serve where a version lacks a class. */
    static Set<String> kindsOf(Class<?> type) {
        Set<String> kinds = new HashSet<>();
        if (type == null) return kinds;
        if (isFlinks(type)) kinds.add(type.getName().replaceFirst(".*[.$]", ""));
        kinds.addAll(kindsOf(type.getSuperclass()));
        for (Class<?> implemented : type.getInterfaces()) kinds.addAll(kindsOf(implemented));
        return kinds;
    }

    /** A name for an object's class that stays the same from build to build. The compiler numbers lambdas and anonymous classes. */
    static String stableNameOf(Object object) {
        Class<?> type = object.getClass();
        if (type.isSynthetic()) return nameOfLambda(object);
        if (type.isAnonymousClass() && !isFlinks(type)) return "an anonymous class";
        return type.getName().replaceAll("\\$\\d+", "\\$");
    }

    private static String nameOfLambda(Object lambda) {
        try {
            Method serialize = lambda.getClass().getDeclaredMethod("writeReplace");
            serialize.setAccessible(true);
            SerializedLambda serialized = (SerializedLambda) serialize.invoke(lambda);
            String method = serialized.getImplMethodName();
            return method.contains("$") ? "a lambda" : serialized.getImplClass().replace('/', '.') + "::" + method;
        } catch (ReflectiveOperationException | RuntimeException notSerializable) {
            return "a lambda";
        }
    }
}
