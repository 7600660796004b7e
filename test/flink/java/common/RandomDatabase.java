import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.TreeSet;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.rocksdb.*;

/**
 * Makes a database from a seed with the RocksDB that Flink ships, and takes a checkpoint of it into "folder".
 * Gives what RocksDB's own iterator finds, as "key=value" by column family. Its tables are tiny, so that a few
 * thousand steps reach several levels and cut range tombstones apart.
 */
class RandomDatabase {
    static Object run(JsonNode request) throws Exception {
        RocksDB.loadLibrary();
        var random = new Random(request.get("seed").asLong());
        Path folder = Path.of(request.get("folder").asText());
        Path work = Files.createDirectories(Path.of(folder + "-work"));
        var options = options(request);
        var descriptors = List.of("default", "one", "two").stream().map(name -> new ColumnFamilyDescriptor(bytes(name), options)).toList();
        List<ColumnFamilyHandle> families = new ArrayList<>();
        var general = new DBOptions().setCreateIfMissing(true).setCreateMissingColumnFamilies(true);
        try (var db = RocksDB.open(general, work.resolve("db").toString(), descriptors, families);
                var writing = new WriteOptions().setDisableWAL(true);
                var flushing = new FlushOptions().setWaitForFlush(true)) {
            for (int step = 0; step < 6000; step++) {
                var family = families.get(1 + random.nextInt(2));
                int key = random.nextInt(1500);
                int dice = random.nextInt(1000);
                if (dice < 500) db.put(family, writing, key(key), value(random));
                else if (dice < 850) db.merge(family, writing, key(key), value(random));
                else if (dice < 985) db.delete(family, writing, key(key));
                else if (dice < 991) db.deleteRange(family, writing, key(key), key(key + 1 + random.nextInt(400)));
                else if (dice < 997) db.flush(flushing, family);
                else if (dice < 999) compact(db, family, key, random);
                else if (request.path("ingest").asBoolean()) ingest(db, family, new Options(general, options), work.resolve(step + ".sst"), random);
            }
            db.flush(flushing, families);
            if (request.has("logged")) {
                // A checkpoint would flush the write, so this takes the files as a crash leaves them.
                if (request.get("logged").asText().equals("put")) db.put(families.get(1), key(1), key(2));
                else db.deleteRange(families.get(1), key(1), key(900));
                db.pauseBackgroundWork();
                db.flushWal(true);
                Files.createDirectory(folder);
                for (var file : work.resolve("db").toFile().listFiles()) Files.copy(file.toPath(), folder.resolve(file.getName()));
                db.continueBackgroundWork();
            } else {
                try (var checkpoint = Checkpoint.create(db)) {
                    checkpoint.createCheckpoint(folder.toString());
                }
            }
            Map<String, List<String>> rows = new TreeMap<>(Map.of("one", rows(db, families.get(1)), "two", rows(db, families.get(2))));
            families.forEach(ColumnFamilyHandle::close);
            return rows;
        }
    }

    private static ColumnFamilyOptions options(JsonNode request) {
        var table = new BlockBasedTableConfig().setBlockSize(256).setMetadataBlockSize(128)
                .setIndexType(IndexType.valueOf(request.path("index").asText("kBinarySearch")))
                .setDataBlockIndexType(DataBlockIndexType.valueOf(request.path("dataIndex").asText("kDataBlockBinarySearch")))
                .setIndexBlockRestartInterval(request.path("restartInterval").asInt(1));
        if (request.has("version")) table.setFormatVersion(request.get("version").asInt());
        if (request.has("checksum")) table.setChecksumType(ChecksumType.valueOf(request.get("checksum").asText()));
        var options = new ColumnFamilyOptions().setTableFormatConfig(table)
                .setMergeOperatorName(request.path("merge").asText("stringappendtest"))
                .setCompressionType(CompressionType.valueOf(request.path("compression").asText("SNAPPY_COMPRESSION")))
                .setCompactionStyle(CompactionStyle.valueOf(request.path("compaction").asText("LEVEL")))
                .setTargetFileSizeBase(4096).setMaxBytesForLevelBase(16384).setMaxBytesForLevelMultiplier(2);
        if (request.has("dictionary")) options.setCompressionOptions(new CompressionOptions().setMaxDictBytes(1024));
        return options;
    }

    private static void compact(RocksDB db, ColumnFamilyHandle family, int from, Random random) throws Exception {
        db.compactRange(family, key(from), key(from + random.nextInt(300)));
    }

    private static void ingest(RocksDB db, ColumnFamilyHandle family, Options options, Path file, Random random) throws Exception {
        try (var writer = new SstFileWriter(new EnvOptions(), options)) {
            writer.open(file.toString());
            for (int key : new TreeSet<>(random.ints(40, 0, 1500).boxed().toList())) writer.put(key(key), value(random));
            writer.finish();
        }
        db.ingestExternalFile(family, List.of(file.toString()), new IngestExternalFileOptions());
    }

    private static List<String> rows(RocksDB db, ColumnFamilyHandle family) {
        List<String> rows = new ArrayList<>();
        try (var row = db.newIterator(family)) {
            for (row.seekToFirst(); row.isValid(); row.next()) {
                rows.add(new String(row.key(), StandardCharsets.UTF_8) + "=" + new String(row.value(), StandardCharsets.UTF_8));
            }
        }
        return rows;
    }

    /** Keys differ in length, and sort as their numbers do. */
    private static byte[] key(int number) {
        return bytes(String.format("key-%05d", number) + "é".repeat(number % 4));
    }

    private static byte[] value(Random random) {
        return bytes(("v" + random.nextInt(1000)).repeat(random.nextInt(12)));
    }

    private static byte[] bytes(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }
}
