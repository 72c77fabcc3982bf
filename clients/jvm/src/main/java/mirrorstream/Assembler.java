package mirrorstream;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.CRC32;

/** Turns the records of a model topic, in order, into whole models with rising versions. It is for one thread. */
final class Assembler {
    /** More than one snapshot is unfinished only after a crash, or while a replaced learner is still writing. */
    private static final int MAX_PENDING = 3;

    private final String name;
    private final Pattern keys;
    private final NavigableMap<Long, Map<Integer, byte[]>> pending = new TreeMap<>(); // by version and number
    private Model model;

    /** What a record did. */
    enum Outcome {
        NOTHING,
        /** It completed a model. */
        MODEL,
        /** It was the manifest of a snapshot whose chunks or base never came. Compaction leaves such remains. */
        INCOMPLETE
    }

    Assembler(String name) {
        this.name = name;
        keys = Pattern.compile(Pattern.quote(name) + "/(\\d{1,18})/(?:(\\d{1,9})|(manifest)|.*)");
    }

    /** Returns the newest model, or null before the first. */
    Model model() {
        return model;
    }

    /** Takes the next record. A snapshot that it throws for is dropped, and later ones are still assembled. */
    Outcome add(byte[] key, byte[] value) throws InvalidModelException {
        Matcher parts = keys.matcher(key == null ? "" : Text.decode(key, 0, key.length));
        if (!parts.matches()) {
            return Outcome.NOTHING;
        }
        long version = Long.parseLong(parts.group(1));
        if (model != null && version <= model.version()) {
            return Outcome.NOTHING;
        }
        if (value == null || value.length == 0) {
            pending.remove(version);
        } else if (parts.group(2) != null) {
            pending.computeIfAbsent(version, unused -> new HashMap<>()).put(Integer.valueOf(parts.group(2)), value);
            if (pending.size() > MAX_PENDING) {
                pending.pollFirstEntry();
            }
        } else if (parts.group(3) != null) {
            Map<Integer, byte[]> chunks = pending.remove(version);
            try {
                return finish(version, Manifest.parse(value), chunks == null ? Map.of() : chunks);
            } catch (InvalidModelException e) {
                throw new InvalidModelException("snapshot " + version + " of model " + Text.quote(name), e);
            }
        }
        return Outcome.NOTHING;
    }

    private Outcome finish(long version, Manifest manifest, Map<Integer, byte[]> kept) throws InvalidModelException {
        if (manifest.version() != version) {
            throw new InvalidModelException("its manifest names version " + manifest.version());
        }
        Model base = manifest.base() == 0 ? null : model;
        if (kept.size() < manifest.checksums().size() || manifest.base() != (base == null ? 0 : base.version())) {
            return Outcome.INCOMPLETE;
        }
        List<byte[]> chunks = new ArrayList<>();
        for (long checksum : manifest.checksums()) {
            byte[] chunk = kept.getOrDefault(chunks.size(), new byte[0]);
            CRC32 crc = new CRC32();
            crc.update(chunk);
            if (crc.getValue() != checksum) {
                throw new InvalidModelException("chunk " + chunks.size() + " fails its checksum");
            }
            chunks.add(chunk);
        }
        model = build(manifest, chunks, base);
        pending.headMap(version).clear();
        return Outcome.MODEL;
    }

    private static Model build(Manifest manifest, List<byte[]> chunks, Model base) throws InvalidModelException {
        if (base != null && !base.classes().equals(manifest.classes())) {
            throw new InvalidModelException("a delta changes the classes");
        }
        int outputs = manifest.bias().length;
        int weightChunks = chunks.size();
        Forest forest = null;
        if (manifest.trees() != null) {
            long treeChunks = manifest.trees().integer("chunks");
            if (treeChunks < 0 || treeChunks > chunks.size()) {
                throw new InvalidModelException("it has " + chunks.size() + " chunks, and " + treeChunks + " of trees");
            }
            weightChunks -= (int) treeChunks;
            forest = new Forest(manifest.trees(), chunks.subList(weightChunks, chunks.size()),
                base == null ? null : base.forest, outputs);
        }
        List<Weights.Chunk> read = new ArrayList<>();
        for (byte[] chunk : chunks.subList(0, weightChunks)) {
            read.add(Weights.Chunk.parse(chunk, outputs));
        }
        return new Model(manifest, base == null ? Weights.of(read, outputs) : base.weights.with(read), forest);
    }
}
