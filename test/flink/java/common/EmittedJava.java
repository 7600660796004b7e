import java.io.ByteArrayOutputStream;
import java.lang.reflect.Method;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import javax.tools.ToolProvider;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.TypeExtractor;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.util.FileUtils;

/** Compiles a class that the command printed, and keys a job by one of its methods. Returns the keys and the loads. */
class EmittedJava {
    static volatile List<Object> keys;
    static volatile Method check;

    @SuppressWarnings("unchecked")
    static Object run(JsonNode request) throws Exception {
        Class<?> emitted = load(request.get("name").asText(), request.get("source").asText());
        keys = call(emitted, request);
        check = emitted.getMethod("checkMaxParallelism", int.class);

        TypeInformation<Object> keyType = (TypeInformation<Object>) (request.has("keyType")
                ? TypeNames.of(request.get("keyType").asText()) : TypeExtractor.getForObject(keys.get(0)));
        var keyed = Cluster.environment(request).fromSequence(0, keys.size() - 1)
                .map(String::valueOf, Types.STRING)
                .keyBy(index -> keys.get(Integer.parseInt(index)), keyType);
        var loads = Cluster.arrivals(keyed.map(new Check()), request.get("parallelism").asInt()).stream().map(List::size).toList();
        var shown = keys.stream().map(key -> key instanceof Tuple2<?, ?> salted ? salted.f1 : key).toList();
        return Map.of("keys", shown, "loads", loads);
    }

    static class Check extends RichMapFunction<String, String> {
        @Override
        public void open(OpenContext context) throws Exception {
            check.invoke(null, getRuntimeContext().getTaskInfo().getMaxNumberOfParallelSubtasks());
        }

        @Override
        public String map(String record) {
            return record;
        }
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

    private static int installed;

    /** Compiles a class onto the class path, where a job finds it by name. Returns that name, which is new each time. */
    static String install(String name, String source) throws Exception {
        String unique = name + ++installed;
        Path classes = Path.of(System.getProperty("java.class.path").split(java.io.File.pathSeparator)[0]);
        compile(Files.writeString(classes.resolve(unique + ".java"), source.replace("class " + name + " ", "class " + unique + " ")));
        return unique;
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
            classes[i] = types.get(i).equals("long") ? long.class : TypeNames.of(types.get(i)).getTypeClass();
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
