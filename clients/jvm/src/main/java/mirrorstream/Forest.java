package mirrorstream;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The trees of a model, and what they make of its linear part. It does not change. */
final class Forest {
    static final int MAX_FEATURES = 256;

    private static final int MAX_TREES = 1024;

    /** The factor on every weight. */
    final double linearShare;

    private final Map<String, Integer> places = new HashMap<>();
    private final int placeCount;
    private final double[][] bounds; // none, or the least and the greatest value of each place
    private final Tree[] trees;

    /** Reads the trees of a snapshot. Those of a delta start from the base's, which may be null. */
    Forest(Struct manifest, List<byte[]> chunks, Forest base, int outputs) throws InvalidModelException {
        long count = manifest.integer("count");
        List<String> features = manifest.list("features", String.class);
        if (count < 0 || count > MAX_TREES || features.size() > MAX_FEATURES) {
            throw new InvalidModelException("there may be " + MAX_TREES + " trees on " + MAX_FEATURES
                + " features, not " + count + " on " + features.size());
        }
        linearShare = manifest.finiteNumber("linear_share");
        placeCount = features.size();
        for (int place = 0; place < placeCount; place++) {
            if (!features.get(place).isEmpty() && places.put(features.get(place), place) != null) {
                throw new InvalidModelException("the trees list a feature twice");
            }
        }
        bounds = readBounds(manifest.list("bounds", Object.class), placeCount);
        trees = Arrays.copyOf(base == null ? new Tree[0] : base.trees, (int) count);
        for (byte[] chunk : chunks) {
            putTrees(chunk);
        }
        for (int i = 0; i < trees.length; i++) {
            if (trees[i] == null || !trees[i].fits(outputs, placeCount)) {
                throw new InvalidModelException(
                    "tree " + i + " lacks its shape or a leaf's values, or reads a feature that is not listed");
            }
        }
    }

    private static double[][] readBounds(List<Object> given, int placeCount) throws InvalidModelException {
        double[][] bounds = new double[given.size()][];
        for (int i = 0; i < bounds.length; i++) {
            double[] range = Struct.doubles(given.get(i), "bounds");
            boolean sound = range.length == 2 && range[0] <= range[1] && Double.isFinite(clamp(1, range));
            if (!sound || bounds.length != placeCount) {
                throw new InvalidModelException("the trees' features do not each have a range as their bounds");
            }
            bounds[i] = range;
        }
        return bounds;
    }

    private void putTrees(byte[] chunk) throws InvalidModelException {
        String what = "a chunk of trees";
        for (Members members : Struct.listOf(Struct.parse(chunk, List.class, what), Members.class, what)) {
            Struct record = new Struct(members);
            long index = record.integer("index");
            if (index < 0 || index >= trees.length) {
                throw new InvalidModelException("there is no tree " + index + " among " + trees.length);
            }
            trees[(int) index] = Tree.parse(record, trees[(int) index]);
        }
    }

    /** An absent feature, which is 0, stays absent. */
    private static double clamp(double value, double[] range) {
        return value == 0 ? 0 : Math.max(range[0], Math.min(value, range[1]));
    }

    /** Adds the event's leaves to its scores, and returns its features' values as the linear part sees them. */
    double[] add(Features features, double[] scores) {
        double[] values = features.values();
        int[] placeOf = new int[values.length];
        double[] sums = new double[placeCount];
        for (int i = 0; i < values.length; i++) {
            placeOf[i] = places.getOrDefault(features.name(i), -1);
            if (placeOf[i] >= 0) {
                sums[placeOf[i]] += values[i];
            }
        }
        for (Tree tree : trees) {
            tree.add(sums, scores);
        }
        for (int i = 0; i < values.length && bounds.length > 0; i++) {
            int place = placeOf[i];
            if (place >= 0 && clamp(sums[place], bounds[place]) != sums[place]) {
                values[i] = values[i] / sums[place] * clamp(sums[place], bounds[place]);
            }
        }
        return values;
    }
}
