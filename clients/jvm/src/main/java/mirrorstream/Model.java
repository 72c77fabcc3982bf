package mirrorstream;

import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** One version of a model, linear or with trees. It never changes, and threads score with it without a lock. */
public final class Model {
    final Weights weights;
    final Forest forest; // null in a linear model

    private final Manifest manifest;

    Model(Manifest manifest, Weights weights, Forest forest) {
        this.manifest = manifest;
        this.weights = weights;
        this.forest = forest;
    }

    /**
     * Reads a file that {@code learner train --out} wrote.
     *
     * @throws InvalidModelException if it is no such file, is damaged, or needs a later release of this library
     * @throws IOException if it cannot be read
     */
    public static Model load(Path file) throws IOException {
        try (InputStream stream = Files.newInputStream(file)) {
            return load(stream);
        } catch (InvalidModelException e) {
            throw new InvalidModelException(file.toString(), e);
        }
    }

    /** Reads a saved model as {@link #load(Path)} does, from a resource or a download. The caller closes the stream. */
    public static Model load(InputStream stream) throws IOException {
        return ModelFile.read(new BufferedInputStream(Objects.requireNonNull(stream, "stream")));
    }

    /**
     * Scores features: the fields of an event's features object, or of the whole event if the learner's are flat.
     *
     * <p>Values are numbers, booleans, strings, enums, UUIDs, {@code java.time}'s dates and times, null, and
     * optionals, collections, arrays and maps of these.
     *
     * @throws InvalidEventException if a value is infinite or of another type, or the event is past a limit
     */
    public Prediction predict(Map<String, ?> features) {
        return predict(manifest.schema().enclose(Objects.requireNonNull(features, "features")));
    }

    /**
     * Scores a whole record, in JSON or msgpack, shaped like those that the model learned from. It needs no label.
     *
     * @throws InvalidEventException if the learner would refuse its features, or it is null or empty
     */
    public Prediction predict(byte[] record) {
        return predict(Records.parse(record));
    }

    private Prediction predict(Members record) {
        Features features = Decoder.decode(manifest.schema(), record);
        double[] scores = manifest.bias().clone();
        double[] values = forest == null ? features.values() : forest.add(features, scores);
        double share = forest == null ? 1 : forest.linearShare;
        BitSet unknown = new BitSet();
        for (int i = 0; i < values.length; i++) {
            int start = weights.find(features.name(i));
            if (start >= 0) {
                for (int output = 0; output < scores.length; output++) {
                    scores[output] += share * weights.at(start + output) * values[i];
                }
            } else if (i < features.sent()) {
                unknown.set(i);
            }
        }
        List<String> warnings = Warnings.find(features, unknown, weights, manifest.schema());
        return new Prediction(version(), manifest.link(), classes(), scores, warnings);
    }

    /** Returns the version, which rises with each published model of one name, and not by steps of one. */
    public long version() {
        return manifest.version();
    }

    /** Returns the number of events learned. */
    public long events() {
        return manifest.events();
    }

    /** Returns when the learner took this model. */
    public Instant created() {
        return manifest.created();
    }

    /** Returns the time since {@link #created()}. It also grows while the learner has no events to learn. */
    public Duration age() {
        return Duration.between(created(), Instant.now());
    }

    /** Returns the loss, as {@code LEARNER_LOSS} names it. */
    public String loss() {
        return manifest.loss();
    }

    /** Returns the classes in the learner's order, or none unless the model is multiclass. */
    public List<String> classes() {
        return manifest.classes();
    }

    @Override
    public String toString() {
        return "Model[version=" + version() + ", events=" + events() + ", loss=" + loss() + "]";
    }
}
