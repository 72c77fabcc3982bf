package mirrorstream;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** The groups of fields whose features are multiplied. */
final class Crosses {
    private static final int MAX_CROSSES = 256;
    private static final int MAX_FIELDS = 4;

    private final List<List<String>> crosses;
    private final Set<String> fields = new HashSet<>();
    private final int[] lengths; // of the fields' names, each once

    Crosses(List<List<String>> crosses) throws InvalidModelException {
        if (crosses.size() > MAX_CROSSES || crosses.stream().anyMatch(c -> c.size() < 2 || c.size() > MAX_FIELDS)) {
            throw InvalidModelException.unknown("so many crosses, or one of so few or so many fields");
        }
        this.crosses = crosses;
        crosses.forEach(fields::addAll);
        lengths = fields.stream().mapToInt(String::length).distinct().toArray();
    }

    /** Appends, for each cross, the product of every choice of one feature from each of its fields. */
    void addTo(Features features) {
        if (crosses.isEmpty()) {
            return;
        }
        Map<String, List<Integer>> byField = group(features);
        long total = features.size();
        for (List<String> cross : crosses) {
            // Counting first refuses a huge product before any work is spent on it.
            List<List<Integer>> factors = new ArrayList<>();
            long products = 1;
            for (String field : cross) {
                List<Integer> members = byField.getOrDefault(field, List.of());
                factors.add(members);
                products = Math.min(products * members.size(), Limits.FEATURES + 1);
            }
            total += products;
            Limits.checkFeatures(total);
            if (products > 0) {
                multiply(features, factors, "", 1);
            }
        }
    }

    /** Finds each field's features: those whose name is the field's, or goes on from it with "=" or ".". */
    private Map<String, List<Integer>> group(Features features) {
        Map<String, List<Integer>> byField = new HashMap<>();
        for (int i = 0; i < features.size(); i++) {
            String name = features.name(i);
            for (int end : lengths) {
                boolean ends = end == name.length() || name.startsWith("=", end) || name.startsWith(".", end);
                if (ends && fields.contains(name.substring(0, end))) {
                    byField.computeIfAbsent(name.substring(0, end), field -> new ArrayList<>()).add(i);
                }
            }
        }
        return byField;
    }

    private static void multiply(Features features, List<List<Integer>> factors, String prefix, double product) {
        for (int i : factors.get(0)) {
            String name = prefix + features.name(i);
            double value = product * features.value(i);
            if (!Double.isFinite(value)) {
                throw InvalidEventException.badValue("the crossed feature " + Text.quote(name) + " overflows");
            } else if (factors.size() > 1) {
                multiply(features, factors.subList(1, factors.size()), name + "*", value);
            } else if (value != 0) {
                features.add(name, value);
            }
        }
    }
}
