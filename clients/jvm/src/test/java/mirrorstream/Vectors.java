package mirrorstream;

import com.fasterxml.jackson.core.type.TypeReference;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.zip.CRC32;
import org.junit.jupiter.api.Named;
import org.msgpack.jackson.dataformat.MessagePackMapper;

/** The test data that all clients share, and snapshots made by other libraries than the one under test. */
final class Vectors {
    static final Path FOLDER = Path.of("../../testdata");
    static final ObjectMapper JSON = new ObjectMapper();
    static final ObjectMapper MSGPACK = new MessagePackMapper();

    private Vectors() {
    }

    static List<Named<JsonNode>> read(String... files) throws IOException {
        List<Named<JsonNode>> all = new ArrayList<>();
        for (String file : files) {
            JSON.readTree(FOLDER.resolve(file).toFile()).forEach(v -> all.add(Named.of(v.get("name").asText(), v)));
        }
        return all;
    }

    /** Returns a vector's record, in both formats where it is given as an object. */
    static List<byte[]> records(JsonNode vector) throws IOException {
        if (vector.has("event")) {
            return List.of(JSON.writeValueAsBytes(vector.get("event")), MSGPACK.writeValueAsBytes(vector.get("event")));
        }
        return List.of(vector.has("hex") ? hex(vector) : utf8(vector.get("text").asText()));
    }

    static byte[] hex(JsonNode node) {
        return node.has("hex") ? HexFormat.of().parseHex(node.get("hex").asText()) : null;
    }

    static byte[] utf8(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }

    static Map<String, Object> asMap(JsonNode object) {
        return JSON.convertValue(object, new TypeReference<Map<String, Object>>() { });
    }

    static Schema schema(Object settings) throws IOException {
        return new Schema(new Struct(Struct.parse(MSGPACK.writeValueAsBytes(settings), Members.class, "the schema")));
    }

    static Map<String, Double> sums(Features features) {
        Map<String, Double> sums = new HashMap<>();
        for (int i = 0; i < features.size(); i++) {
            sums.merge(features.name(i), features.value(i), Double::sum);
        }
        return sums;
    }

    /** Returns the records of a snapshot of a regression named m, whose manifest has the given fields changed. */
    static Map<String, byte[]> snapshot(long version, Map<String, ?> weights, Map<String, ?> changes)
        throws IOException {
        byte[] chunk = MSGPACK.writeValueAsBytes(weights);
        CRC32 crc = new CRC32();
        crc.update(chunk);
        Map<String, Object> manifest = new HashMap<>(Map.of("format", 1, "version", version, "loss", "squared",
            "bias", List.of(0.0), "checksums", List.of(crc.getValue())));
        manifest.putAll(changes);
        return new TreeMap<>(
            Map.of("m/" + version + "/0", chunk, "m/" + version + "/manifest", MSGPACK.writeValueAsBytes(manifest)));
    }

    static Model publish(Assembler assembler, long version, Map<String, ?> weights, Map<String, ?> changes)
        throws IOException {
        for (Map.Entry<String, byte[]> record : snapshot(version, weights, changes).entrySet()) {
            assembler.add(utf8(record.getKey()), record.getValue());
        }
        return assembler.model();
    }
}
