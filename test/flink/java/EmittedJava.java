import java.io.ByteArrayOutputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import javax.tools.ToolProvider;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.TypeExtractor;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.util.FileUtils;

/** Compiles a class that the command printed, and keys a job by one of its methods. Returns the keys and the loads. */
class EmittedJava {
    static volatile List<Object> keys;

    static Object run(JsonNode request) throws Exception {
        keys = call(load(request.get("name").asText(), request.get("source").asText()), request);

        TypeInformation<Object> keyType = TypeExtractor.getForObject(keys.get(0));
        var keyed = Cluster.environment(request).fromSequence(0, keys.size() - 1)
                .map(String::valueOf, Types.STRING)
                .keyBy(index -> keys.get(Integer.parseInt(index)), keyType);
        var loads = Cluster.arrivals(keyed, request.get("parallelism").asInt()).stream().map(List::size).toList();
        var shown = keys.stream().map(key -> key instanceof Tuple2<?, ?> salted ? salted.f1 : key).toList();
        return Map.of("keys", shown, "loads", loads);
    }

    /** Compiles a class and loads it, with the classes inside it. */
    static Class<?> load(String name, String source) throws Exception {
        Path folder = Files.createTempDirectory("emitted");
        try (var loader = new URLClassLoader(new URL[] {folder.toUri().toURL()})) {
            compile(Files.writeString(folder.resolve(name + ".java"), source));
            for (String file : folder.toFile().list()) {
                if (file.endsWith(".class")) loader.loadClass(file.replace(".class", ""));
            }
            return loader.loadClass(name);
        } finally {
            FileUtils.deleteDirectory(folder.toFile());
        }
    }

    static void compile(Path source) {
        var messages = new ByteArrayOutputStream();
        int status = ToolProvider.getSystemJavaCompiler()
                .run(null, messages, messages, "-proc:none", "--release", "8", "-encoding", "ascii", source.toString());
        if (status != 0) throw new IllegalStateException(messages.toString());
    }

    /** Calls the method whose parameters have the given types, such as "String" and "long". */
    static List<Object> call(Class<?> emitted, JsonNode request) throws Exception {
        List<String> types = Json.list(request.get("parameters"), JsonNode::asText);
        Class<?>[] classes = new Class<?>[types.size()];
        for (int i = 0; i < classes.length; i++) {
            classes[i] = types.get(i).equals("long") ? long.class : Class.forName("java.lang." + types.get(i));
        }
        var method = emitted.getMethod(request.get("method").asText(), classes);
        List<Object> results = new ArrayList<>();
        for (JsonNode call : request.get("calls")) {
            Object[] arguments = new Object[classes.length];
            for (int i = 0; i < classes.length; i++) arguments[i] = JavaKeys.read(types.get(i).replace("long", "Long"), call.get(i));
            results.add(method.invoke(null, arguments));
        }
        return results;
    }
}
