package mirrorstream;

import java.time.Instant;
import java.util.List;

/** The last record of a snapshot, which makes the chunks before it a model. A full snapshot's base is 0. */
record Manifest(long version, long base, long events, Instant created, String loss, Link link, List<String> classes,
    double[] bias, Schema schema, List<Long> checksums, Struct trees) {

    private static final int NEWEST_FORMAT = 2;

    static Manifest parse(byte[] value) throws InvalidModelException {
        Struct fields = new Struct(Struct.parse(value, Members.class, "the manifest"));
        long format = fields.integer("format"); // first, as a later one may give the other fields other types
        if (format < 1 || format > NEWEST_FORMAT) {
            throw InvalidModelException.unknown("its format " + format);
        }
        String loss = fields.string("loss");
        Link link = Link.of(loss);
        List<String> classes = fields.list("classes", String.class);
        double[] bias = fields.finiteNumbers("bias");
        if (bias.length != Math.max(1, classes.size())) {
            throw new InvalidModelException("biases and classes disagree in number");
        }
        return new Manifest(fields.integer("version"), fields.integer("base"), fields.integer("events"),
            Instant.ofEpochMilli(fields.integer("created_ms")), loss, link, classes, bias,
            new Schema(fields.struct("schema")), fields.list("checksums", Long.class),
            fields.has("trees") ? fields.struct("trees") : null);
    }
}
