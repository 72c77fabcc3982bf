package mirrorstream;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/** Finds the mistakes of an app whose events have another shape than the learner's. A new category is none. */
final class Warnings {
    private static final int MAX_MISTYPED = 5;
    private static final String NONE_KNOWN = "no feature of the event is known to the model; ";

    private Warnings() {
    }

    /** Takes the positions of those of the record's own features that the model lacks. */
    static List<String> find(Features features, BitSet unknown, Weights weights, Schema schema) {
        List<String> all = new ArrayList<>();
        for (int i = unknown.nextSetBit(0); i >= 0 && all.size() < MAX_MISTYPED; i = unknown.nextSetBit(i + 1)) {
            String[] parts = features.name(i).split("=", 2);
            String mistake;
            if (schema.timeFields.contains(parts[0])) {
                mistake = "no time that LEARNER_TIME_FIELDS can read";
            } else if (parts.length == 1) {
                mistake = ofNumber(parts[0], features.value(i), weights);
            } else {
                mistake = ofString(parts[0], parts[1], weights);
            }
            if (mistake != null) {
                all.add(Text.quote(parts[0]) + " is " + mistake);
            }
        }
        if (features.sent() == 0) {
            all.add(NONE_KNOWN + "it has none, or all are 0 or missing");
        } else if (unknown.cardinality() == features.sent()) {
            all.add(NONE_KNOWN + "its first is " + Text.quote(features.name(0)));
        }
        return List.copyOf(all);
    }

    private static String ofNumber(String field, double value, Weights weights) {
        boolean known = value == Math.rint(value) && weights.find(field + "=" + Numbers.spell(value)) >= 0;
        return known ? "a number, but the model knows it as a string" : null;
    }

    private static String ofString(String field, String text, Weights weights) {
        boolean isAmount = weights.find(field) >= 0;
        if ((isAmount || weights.find(field + ".0") >= 0) && Numbers.isFinite(Numbers.unquote(text))) {
            return "a number in a string, but the model knows it as a number";
        }
        return isAmount ? "a string, but the model knows it as a number" : null;
    }
}
