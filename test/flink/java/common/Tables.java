import java.util.List;
import java.util.Set;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.sink.DynamicTableSink;
import org.apache.flink.table.connector.sink.SinkV2Provider;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.connector.source.LookupTableSource;
import org.apache.flink.table.connector.source.lookup.LookupFunctionProvider;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.factories.DynamicTableSinkFactory;
import org.apache.flink.table.factories.DynamicTableSourceFactory;
import org.apache.flink.table.factories.FactoryUtil;
import org.apache.flink.table.functions.LookupFunction;

/** The connector "tables": a lookup table of (INT, STRING), and a sink that takes a sink.parallelism and keeps nothing. */
public class Tables implements DynamicTableSourceFactory, DynamicTableSinkFactory {
    public String factoryIdentifier() { return "tables"; }

    public Set<ConfigOption<?>> requiredOptions() { return Set.of(); }

    public Set<ConfigOption<?>> optionalOptions() { return Set.of(FactoryUtil.SINK_PARALLELISM); }

    public DynamicTableSource createDynamicTableSource(Context context) { return new Lookup(); }

    public DynamicTableSink createDynamicTableSink(Context context) {
        return new Sink(FactoryUtil.createTableFactoryHelper(this, context).getOptions().get(FactoryUtil.SINK_PARALLELISM));
    }

    record Lookup() implements LookupTableSource {
        public LookupRuntimeProvider getLookupRuntimeProvider(LookupContext context) { return LookupFunctionProvider.of(new Labels()); }

        public DynamicTableSource copy() { return this; }

        public String asSummaryString() { return "labels"; }
    }

    public static class Labels extends LookupFunction {
        public List<RowData> lookup(RowData key) {
            return List.of(GenericRowData.of(key.getInt(0), StringData.fromString("label")));
        }
    }

    record Sink(Integer parallelism) implements DynamicTableSink {
        public ChangelogMode getChangelogMode(ChangelogMode requested) { return requested; }

        public SinkRuntimeProvider getSinkRuntimeProvider(DynamicTableSink.Context context) { return SinkV2Provider.of(new DiscardingSink<>(), parallelism); }

        public DynamicTableSink copy() { return this; }

        public String asSummaryString() { return "nowhere"; }
    }
}
