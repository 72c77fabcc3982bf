package mirrorstream;

import java.util.Arrays;
import java.util.List;

/** One decision tree, which does not change. The children of split n are the nodes 2n+1 and 2n+2. */
final class Tree {
    private static final int MAX_NODES = 255;

    private final int[] features; // per node: the place that a split reads, or -1 for a leaf
    private final int[] numbers; // per node: its number among the splits, or among the leaves
    private final double[] thresholds; // per split
    private final double[] values; // per leaf, one for each output

    private Tree(int[] features, int[] numbers, double[] thresholds, double[] values) {
        this.features = features;
        this.numbers = numbers;
        this.thresholds = thresholds;
        this.values = values;
    }

    /** Reads a tree of a chunk. One without nodes has the shape of the tree before it, which may be null. */
    static Tree parse(Struct record, Tree before) throws InvalidModelException {
        double[] values = record.finiteNumbers("values");
        if (!record.has("nodes")) {
            return before == null ? null : new Tree(before.features, before.numbers, before.thresholds, values);
        }
        List<Long> nodes = record.list("nodes", Long.class);
        double[] thresholds = record.finiteNumbers("thresholds");
        double[] shares = record.finiteNumbers("shares");
        if (nodes.size() > MAX_NODES || nodes.size() != 2 * thresholds.length + 1
            || shares.length != thresholds.length + 1) {
            throw new InvalidModelException("a tree has too many nodes, or not their thresholds and shares");
        }
        if (Arrays.stream(shares).anyMatch(share -> share < 0 || share > 1)) {
            throw new InvalidModelException("a leaf's share is not from 0 to 1");
        }
        int[] features = new int[nodes.size()];
        int[] numbers = new int[nodes.size()];
        int splits = 0;
        for (int i = 0; i < features.length; i++) {
            long feature = nodes.get(i);
            if (i > 2 * splits || feature < -1 || feature >= Forest.MAX_FEATURES
                || feature >= 0 && splits == thresholds.length) {
                throw new InvalidModelException("a tree's nodes are no tree");
            }
            features[i] = (int) feature;
            numbers[i] = feature < 0 ? i - splits : splits++;
        }
        return new Tree(features, numbers, thresholds, values);
    }

    /** Reports whether it has that many values in each leaf, and reads only that many places. */
    boolean fits(int outputs, int places) {
        return values.length == (thresholds.length + 1) * outputs && Arrays.stream(features).allMatch(f -> f < places);
    }

    /** Adds the values of an event's leaf to its scores. */
    void add(double[] event, double[] scores) {
        int node = 0;
        while (features[node] >= 0) {
            int split = numbers[node];
            node = 2 * split + (event[features[node]] > thresholds[split] ? 2 : 1);
        }
        for (int i = 0; i < scores.length; i++) {
            scores[i] += values[numbers[node] * scores.length + i];
        }
    }
}
