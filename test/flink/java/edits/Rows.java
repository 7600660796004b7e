import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.connector.source.ReaderOutput;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.lib.NumberSequenceSource.NumberSequenceSplit;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.connector.datagen.source.GeneratingIteratorSourceReader;
import org.apache.flink.connector.datagen.source.GeneratorFunction;
import org.apache.flink.core.io.InputStatus;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.ProviderContext;
import org.apache.flink.table.connector.source.DataStreamScanProvider;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.connector.source.ScanTableSource;
import org.apache.flink.table.connector.source.abilities.SupportsProjectionPushDown;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.factories.DynamicTableSourceFactory;
import org.apache.flink.table.types.DataType;
import org.apache.flink.types.RowKind;
import org.apache.flink.util.NumberSequenceIterator;

/**
 * The connector "rows", and its source. Each value follows from its table's name, its column's name and its row's number,
 * so every run gets the same input. All sources can be held when they have sent half of it.
 */
public class Rows implements DynamicTableSourceFactory {
    static final int COUNT = 240;
    static final AtomicInteger HELD = new AtomicInteger();
    static volatile boolean holdsAtHalf;

    /** The key 0 comes only in the first half, so that what a sink has of it is never put right by a later row. */
    static Long valueOf(String table, String column, long n) {
        long noise = new java.util.SplittableRandom((table + "." + column).hashCode() * 1000L + n).nextInt(1000);
        return switch (column) {
            case "id" -> Long.valueOf(n);
            case "pk" -> Long.valueOf(noise % 40);
            case "k" -> Long.valueOf(n < COUNT / 2 ? noise % 7 : 1 + noise % 6);
            case "j" -> Long.valueOf(noise % 4);
            case "maybe" -> noise % 3 == 0 ? null : Long.valueOf(noise % 60);
            default -> Long.valueOf(noise % 100);
        };
    }

    static <T> Source<T, ?, ?> source(GeneratorFunction<Long, T> row, TypeInformation<T> type) {
        return new Held<>(row, type);
    }

    static class Held<T> extends DataGeneratorSource<T> {
        private final GeneratorFunction<Long, T> row;

        Held(GeneratorFunction<Long, T> row, TypeInformation<T> type) {
            super(row, COUNT, type);
            this.row = row;
        }

        @Override
        public SourceReader<T, NumberSequenceSplit> createReader(SourceReaderContext context) throws Exception {
            return new GeneratingIteratorSourceReader<Long, T, NumberSequenceIterator, NumberSequenceSplit>(context, row) {
                private int sent;
                private boolean isHeld;

                @Override
                protected T convert(Long n) {
                    sent++;
                    return super.convert(n);
                }

                @Override
                public InputStatus pollNext(ReaderOutput<T> output) {
                    if (!holdsAtHalf || sent < COUNT / 2) return super.pollNext(output);
                    if (!isHeld) HELD.incrementAndGet();
                    isHeld = true;
                    LockSupport.parkNanos(2_000_000);
                    return InputStatus.MORE_AVAILABLE;
                }
            };
        }
    }

    public String factoryIdentifier() { return "rows"; }

    public Set<ConfigOption<?>> requiredOptions() { return Set.of(); }

    public Set<ConfigOption<?>> optionalOptions() { return Set.of(ConfigOptions.key("password").stringType().noDefaultValue()); }

    public DynamicTableSource createDynamicTableSource(Context context) {
        boolean isChangeLog = context.getPrimaryKeyIndexes().length > 0;
        String name = context.getObjectIdentifier().getObjectName();
        DataType type = context.getPhysicalRowDataType();
        return context.getCatalogTable().getOptions().containsKey("projects") ? new Projecting(name, type, isChangeLog) : new Table(name, type, isChangeLog);
    }

    static class Table implements ScanTableSource {
        final String name;
        final boolean isChangeLog;
        DataType type;

        Table(String name, DataType type, boolean isChangeLog) {
            this.name = name;
            this.type = type;
            this.isChangeLog = isChangeLog;
        }

        public ChangelogMode getChangelogMode() { return isChangeLog ? ChangelogMode.upsert() : ChangelogMode.insertOnly(); }

        public ScanRuntimeProvider getScanRuntimeProvider(ScanContext context) {
            TypeInformation<RowData> rowType = context.createTypeInformation(type);
            GeneratorFunction<Long, RowData> row = rowsOf(name, DataType.getFieldNames(type).toArray(String[]::new), isChangeLog);
            return new DataStreamScanProvider() {
                public DataStream<RowData> produceDataStream(ProviderContext provider, StreamExecutionEnvironment env) {
                    var stream = env.fromSource(source(row, rowType), WatermarkStrategy.noWatermarks(), name).setParallelism(1);
                    provider.generateUid("source").ifPresent(stream::uid);
                    return stream;
                }

                public boolean isBounded() { return false; }
            };
        }

        public DynamicTableSource copy() { return this; }

        public String asSummaryString() { return name; }
    }

    static class Projecting extends Table implements SupportsProjectionPushDown {
        Projecting(String name, DataType type, boolean isChangeLog) { super(name, type, isChangeLog); }

        public boolean supportsNestedProjection() { return false; }

        public void applyProjection(int[][] fields, DataType projected) { type = projected; }

        public DynamicTableSource copy() { return new Projecting(name, type, isChangeLog); }
    }

    private static GeneratorFunction<Long, RowData> rowsOf(String table, String[] columns, boolean isChangeLog) {
        return n -> {
            RowKind kind = !isChangeLog ? RowKind.INSERT : n % 9 == 8 ? RowKind.DELETE : RowKind.UPDATE_AFTER;
            GenericRowData row = new GenericRowData(kind, columns.length);
            for (int i = 0; i < columns.length; i++) {
                row.setField(i, columns[i].equals("ts") ? TimestampData.fromEpochMillis(1000 * (n + 1)) : valueOf(table, columns[i], n));
            }
            return row;
        };
    }
}
