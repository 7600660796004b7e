import java.util.Set;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.sink.DynamicTableSink;
import org.apache.flink.table.connector.sink.SinkV2Provider;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.factories.DynamicTableSinkFactory;
import org.apache.flink.table.types.DataType;
import org.apache.flink.types.RowKind;

/**
 * The connector "outputs": a sink that adds each row to StateJob.OUTPUT under its table's name, or takes it back.
 * A table with a primary key takes upserts, and keeps a hash of the latest row for each value of its first column.
 */
public class Outputs implements DynamicTableSinkFactory {
    public String factoryIdentifier() { return "outputs"; }

    public Set<ConfigOption<?>> requiredOptions() { return Set.of(); }

    public Set<ConfigOption<?>> optionalOptions() { return Set.of(); }

    public DynamicTableSink createDynamicTableSink(Context context) {
        return new Table(context.getObjectIdentifier().getObjectName(), context.getPhysicalRowDataType(), context.getPrimaryKeyIndexes().length > 0);
    }

    record Table(String name, DataType type, boolean hasKey) implements DynamicTableSink {
        public ChangelogMode getChangelogMode(ChangelogMode requested) { return hasKey ? ChangelogMode.upsert() : ChangelogMode.all(); }

        public SinkRuntimeProvider getSinkRuntimeProvider(DynamicTableSink.Context context) {
            DataStructureConverter converter = context.createDataStructureConverter(type);
            String label = name;
            boolean upserts = hasKey;
            return SinkV2Provider.of((Sink<RowData>) ignored -> new Writer(label, converter, upserts));
        }

        public DynamicTableSink copy() { return this; }

        public String asSummaryString() { return name; }
    }

    record Writer(String name, DynamicTableSink.DataStructureConverter converter, boolean upserts) implements SinkWriter<RowData> {
        public void write(RowData row, Context context) {
            boolean added = row.getRowKind() == RowKind.INSERT || row.getRowKind() == RowKind.UPDATE_AFTER;
            String text = converter.toExternal(row).toString().substring(2);
            if (upserts) StateJob.OUTPUT.put(name + " " + row.getLong(0) + " =", added ? text.hashCode() : 0);
            else StateJob.OUTPUT.merge(name + " " + text, added ? 1 : -1, Integer::sum);
        }

        public void flush(boolean endOfInput) {}

        public void close() {}
    }
}
