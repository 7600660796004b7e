import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Method;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.json.JsonWriteFeature;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.util.ExceptionUtils;

/** Answers each line of JSON on stdin with a line of JSON, so that many jobs share one JVM's start. A program is a class with a method run. */
public class Main {
    public static void main(String[] args) throws Exception {
        PrintStream answers = System.out;
        System.setOut(System.err);
        var writer = Json.MAPPER.writer().with(JsonWriteFeature.ESCAPE_NON_ASCII);
        var requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = requests.readLine()) != null; ) {
            JsonNode request = Json.parse(line);
            Map<String, Object> answer;
            try {
                Method run = Class.forName(request.get("program").asText()).getDeclaredMethod("run", JsonNode.class);
                answer = Map.of("result", run.invoke(null, request));
            } catch (Throwable failure) {
                answer = Map.of("error", ExceptionUtils.stringifyException(failure));
            }
            answers.println(writer.writeValueAsString(answer));
        }
        // The last MiniCluster is still closing, and its shutdown hook fails noisily if it is cut short.
        Thread.sleep(1000);
        System.exit(0);
    }
}
