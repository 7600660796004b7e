package keygroups;

import java.io.IOException;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.IllegalConfigurationException;
import org.apache.flink.configuration.ReadableConfig;
import org.apache.flink.configuration.StateBackendOptions;
import org.apache.flink.runtime.state.StateBackend;
import org.apache.flink.runtime.state.StateBackendFactory;
import org.apache.flink.runtime.state.StateBackendLoader;
import org.apache.flink.util.DynamicCodeLoadingException;

/**
 * Counts the keys of every keyed operator, with no change to the job. Name this class in
 * state.backend.type, and the job's real backend in keygroups.backend.
 */
public final class CountingBackend implements StateBackendFactory<StateBackend> {
    private static final ConfigOption<String> BACKEND =
            ConfigOptions.key("keygroups.backend").stringType().defaultValue("");
    private static final ConfigOption<Integer> SAMPLE_EVERY =
            ConfigOptions.key("keygroups.sample-every").intType().defaultValue(64);
    private static final ConfigOption<Boolean> SHOW_KEYS =
            ConfigOptions.key("keygroups.show-keys").booleanType().defaultValue(false);
    private static final int RAREST_SAMPLE = 1_000_000;

    /** Flink makes one by its name. */
    public CountingBackend() {}

    @Override
    public StateBackend createFromConfig(ReadableConfig config, ClassLoader classLoader) throws IOException {
        String backend = config.get(BACKEND).trim();
        // There is no default, since a guess of hashmap would move a large job's state to the heap.
        if (backend.isEmpty() || backend.equals(CountingBackend.class.getName())) {
            throw new IllegalConfigurationException("keygroups.backend must name the job's real state backend,"
                    + " such as hashmap, rocksdb or forst, got \"" + backend + "\"");
        }
        int sampleEvery = config.get(SAMPLE_EVERY);
        if (sampleEvery < 1 || sampleEvery > RAREST_SAMPLE) {
            throw new IllegalConfigurationException(
                    "keygroups.sample-every must be from 1 to " + RAREST_SAMPLE + ", got " + sampleEvery);
        }

        Configuration real = config instanceof Configuration
                ? new Configuration((Configuration) config)
                : Configuration.fromMap(config.toMap());
        real.set(StateBackendOptions.STATE_BACKEND, backend);
        try {
            StateBackend loaded = StateBackendLoader.loadStateBackendFromConfig(real, classLoader, null);
            return WatchedBackend.around(loaded, sampleEvery, config.get(SHOW_KEYS));
        } catch (DynamicCodeLoadingException failure) {
            throw new IllegalConfigurationException("keygroups.backend names no backend that Flink can load: " + backend, failure);
        }
    }
}
