import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.rocksdb.ColumnFamilyDescriptor;
import org.rocksdb.ColumnFamilyHandle;
import org.rocksdb.ColumnFamilyOptions;
import org.rocksdb.DBOptions;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;

/** Opens a folder with RocksDB itself, checks its checksums, and gives each family's rows in hex before and after a compaction. */
class OpenDatabase {
    static Object run(JsonNode request) throws Exception {
        RocksDB.loadLibrary();
        String folder = request.get("folder").asText();
        List<ColumnFamilyDescriptor> descriptors = new ArrayList<>();
        for (byte[] name : RocksDB.listColumnFamilies(new Options(), folder)) {
            descriptors.add(new ColumnFamilyDescriptor(name, new ColumnFamilyOptions().setMergeOperatorName("stringappendtest")));
        }
        List<ColumnFamilyHandle> families = new ArrayList<>();
        try (RocksDB db = RocksDB.open(new DBOptions().setParanoidChecks(true), folder, descriptors, families)) {
            db.verifyChecksum();
            var before = rowsOf(db, families);
            for (ColumnFamilyHandle family : families) db.compactRange(family);
            var after = rowsOf(db, families);
            families.forEach(ColumnFamilyHandle::close);
            return List.of(before, after);
        }
    }

    private static Map<String, List<String>> rowsOf(RocksDB db, List<ColumnFamilyHandle> families) throws Exception {
        Map<String, List<String>> all = new TreeMap<>();
        for (ColumnFamilyHandle family : families.subList(1, families.size())) {
            List<String> rows = new ArrayList<>();
            try (var row = db.newIterator(family)) {
                for (row.seekToFirst(); row.isValid(); row.next()) {
                    // A lookup goes by the index and the MANIFEST, which a scan does not need.
                    if (!Arrays.equals(db.get(family, row.key()), row.value())) throw new IllegalStateException("a row is not found by its key");
                    rows.add(HexFormat.of().formatHex(row.key()) + " " + row.value().length + " " + Arrays.hashCode(row.value()));
                }
                row.status();
            }
            all.put(new String(family.getName(), StandardCharsets.UTF_8), rows);
        }
        return all;
    }
}
