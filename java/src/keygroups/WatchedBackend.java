package keygroups;

import java.io.IOException;
import java.io.Serializable;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.Set;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.asyncprocessing.RecordContext;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.runtime.state.ConfigurableStateBackend;
import org.apache.flink.runtime.state.KeyGroupRange;
import org.apache.flink.runtime.state.KeyedStateBackend;
import org.apache.flink.runtime.state.StateBackend;

/**
 * The real backend, with a counter on each keyed backend that it makes. It is a proxy, because StateBackend has other
 * methods in each version of Flink, and every one must be passed on: without useManagedMemory, RocksDB would get no memory.
 */
final class WatchedBackend implements InvocationHandler, Serializable {
    private static final long serialVersionUID = 2L;

    private final StateBackend real;
    private final int sampleEvery;
    private final boolean showsKeys;

    private WatchedBackend(StateBackend real, int sampleEvery, boolean showsKeys) {
        this.real = real;
        this.sampleEvery = sampleEvery;
        this.showsKeys = showsKeys;
    }

    static StateBackend around(StateBackend real, int sampleEvery, boolean showsKeys) {
        Class<?>[] interfaces = {real instanceof ConfigurableStateBackend ? ConfigurableStateBackend.class : StateBackend.class};
        return (StateBackend) Proxy.newProxyInstance(
                WatchedBackend.class.getClassLoader(), interfaces, new WatchedBackend(real, sampleEvery, showsKeys));
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        Object result = passOn(proxy, real, method, arguments);
        // Flink 1 may load a backend where the job is submitted, and add the cluster's own settings only later.
        if (method.getName().equals("configure")) return around((StateBackend) result, sampleEvery, showsKeys);
        if (method.getName().equals("toString")) return result + ", with its keys counted";
        try {
            // The operator gets the real keyed backend itself, so its state and its snapshots are as without us.
            if (method.getName().equals("createKeyedStateBackend")) listenTo(result, counterFor(arguments));
            if (method.getName().equals("createAsyncKeyedStateBackend")) return watchAsync(result, counterFor(arguments));
        } catch (Exception | LinkageError fault) {
            KeyCounter.report(fault);
        }
        return result;
    }

    private static Object passOn(Object proxy, Object target, Method method, Object[] arguments) throws Throwable {
        // Flink keeps a backend in a set of things to close, and must find it there again.
        if (method.getName().equals("equals")) return proxy == arguments[0];
        try {
            return method.invoke(target, arguments);
        } catch (InvocationTargetException failure) {
            throw failure.getCause();
        }
    }

    /** Flink 1.18 passes a dozen arguments, which later versions have put into one object. */
    @SuppressWarnings("unchecked")
    private KeyCounter<Object> counterFor(Object[] arguments) throws IOException {
        if (arguments.length > 1) {
            return KeyCounter.register((Environment) arguments[0], (MetricGroup) arguments[8], (TypeSerializer<Object>) arguments[3],
                    (KeyGroupRange) arguments[5], (Integer) arguments[4], sampleEvery, showsKeys);
        }
        StateBackend.KeyedStateBackendParameters<Object> all = (StateBackend.KeyedStateBackendParameters<Object>) arguments[0];
        return KeyCounter.register(all.getEnv(), all.getMetricGroup(), all.getKeySerializer(),
                all.getKeyGroupRange(), all.getNumberOfKeyGroups(), sampleEvery, showsKeys);
    }

    @SuppressWarnings("unchecked")
    private static void listenTo(Object backend, KeyCounter<Object> counter) {
        ((KeyedStateBackend<Object>) backend).registerKeySelectionListener(counter);
    }

    /** Async state takes no listener. But it is told of each record's context, which has the key. */
    private static Object watchAsync(Object backend, KeyCounter<Object> counter) {
        Set<Class<?>> interfaces = new LinkedHashSet<>();
        for (Class<?> type = backend.getClass(); type != null; type = type.getSuperclass()) {
            Collections.addAll(interfaces, type.getInterfaces());
        }
        InvocationHandler counting = (proxy, method, arguments) -> {
            if (method.getName().equals("switchContext") && arguments[0] instanceof RecordContext) {
                counter.keySelected(((RecordContext<?>) arguments[0]).getKey());
            }
            return passOn(proxy, backend, method, arguments);
        };
        return Proxy.newProxyInstance(backend.getClass().getClassLoader(), interfaces.toArray(new Class<?>[0]), counting);
    }
}
