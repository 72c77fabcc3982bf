package mirrorstream;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Where a model's records keep their features, and how fields become features. It does not change once made. */
final class Schema {
    private static final List<String> KEYS = List.of(
        "label", "positive", "weight", "features", "flat", "default_label", "filter_field", "filter_values", "ignore",
        "categorical", "text", "crosses", "numbers", "optional", "times", "time_zone", "json", "decimals", "pairs");

    /** The path of the features object, which is empty if events are flat. */
    final String featuresPath;
    /** What the paths of features start with. */
    final String prefix;
    final List<OptionalField> optional = new ArrayList<>();
    final Set<String> timeFields = new HashSet<>();
    final Times times;
    final Crosses crosses;
    final boolean hasDecimals;

    private final Map<String, Rule> rules = new HashMap<>();
    private final int longestPath;
    /** The paths that settings name from the top of the record, and not from inside the features object. */
    private final Set<String> outer = new HashSet<>();

    /** A number that may be missing: the feature that says so, and the one that then takes the typical value. */
    record OptionalField(String flag, String name, double typical, boolean ignored) {}

    /** A setting's path, and the options that follow it after colons. Those not given are empty. */
    private record Entry(String path, List<String> options) {
        static Entry of(String entry, int count) {
            String[] options = new String[count];
            Arrays.fill(options, "");
            String path = entry;
            for (int i = count - 1; i >= 0 && path.contains(":"); i--) {
                int colon = path.lastIndexOf(':');
                options[i] = path.substring(colon + 1);
                path = path.substring(0, colon);
                if (options[i].isEmpty()) {
                    break;
                }
            }
            return new Entry(path, List.of(options));
        }
    }

    Schema(Struct settings) throws InvalidModelException {
        settings.allowOnly(KEYS, "the schema's key");
        boolean flat = settings.flag("flat");
        if (flat && !settings.string("features").isEmpty()) {
            throw new InvalidModelException("its schema is flat, and yet names a features object");
        }
        featuresPath = flat ? "" : orElse(settings.string("features"), "features");
        prefix = flat ? "" : featuresPath + ".";
        assignOuter(orElse(settings.string("label"), "label"), Rule.IGNORE);
        assignOuter(featuresPath, Rule.FEATURES);
        assignOuter(settings.string("weight"), Rule.IGNORE);
        if (!flat && settings.string("weight").isEmpty() && !rules.containsKey("weight")) {
            assign("weight", Rule.IGNORE);
        }
        assignOuter(settings.string("filter_field"), 0);

        for (Map.Entry<String, Integer> list
            : Map.of("ignore", Rule.IGNORE, "categorical", Rule.CATEGORICAL, "text", Rule.TEXT).entrySet()) {
            settings.list(list.getKey(), String.class).forEach(field -> assign(prefix + field, list.getValue()));
        }
        assignTypes(settings);
        for (String entry : settings.list("optional", String.class)) {
            addOptional(Entry.of(entry, 1), settings.list("ignore", String.class));
        }
        List<List<String>> groups = new ArrayList<>();
        for (Object group : settings.list("crosses", Object.class)) {
            groups.add(Struct.listOf(group, String.class, "crosses"));
        }
        crosses = new Crosses(groups);
        times = new Times(settings.string("time_zone"));
        hasDecimals = rules.values().stream().anyMatch(rule -> rule.has(Rule.DECIMAL));
        longestPath = rules.keySet().stream().mapToInt(String::length).max().orElse(0);
    }

    /** Returns the rule of a path from the top of the record. */
    Rule rule(CharSequence path) {
        return path.length() > longestPath ? Rule.NONE : rules.getOrDefault(path.toString(), Rule.NONE);
    }

    /** Reports whether a rule may lie below a path. */
    boolean reachesBelow(String path) {
        return path.length() < longestPath;
    }

    /** Makes a record that has the features where the schema looks for them. */
    Members enclose(Map<String, ?> features) {
        if (featuresPath.isEmpty()) {
            return (Members) JavaValues.convert("features", features, 0);
        }
        Members record = new Members();
        record.add(featuresPath, JavaValues.convert(featuresPath, features, 1)); // a key with dots is a path
        return record;
    }

    private static String orElse(String setting, String fallback) {
        return setting.isEmpty() ? fallback : setting;
    }

    private Rule assign(String path, int role) {
        Rule rule = rules.computeIfAbsent(path, unused -> new Rule());
        rule.roles |= role;
        return rule;
    }

    private void assignOuter(String path, int role) {
        if (!path.isEmpty()) {
            assign(path, role);
            for (int end = path.length(); end >= 0; end = path.lastIndexOf('.', end - 1)) {
                outer.add(path.substring(0, end));
            }
        }
    }

    private Rule assignType(String field, int role) {
        return assign(outer.contains(field) ? field : prefix + field, role);
    }

    private void assignTypes(Struct settings) throws InvalidModelException {
        settings.list("numbers", String.class).forEach(field -> assignType(field, Rule.NUMBER));
        settings.list("json", String.class).forEach(field -> assignType(field, Rule.JSON));
        for (String text : settings.list("times", String.class)) {
            Entry entry = Entry.of(text, 1);
            assign(prefix + entry.path, Rule.TIME).timeFormat = Times.Format.of(entry.options.get(0));
            timeFields.add(entry.path);
        }
        for (String text : settings.list("decimals", String.class)) {
            Entry entry = Entry.of(text, 1);
            String scale = orElse(entry.options.get(0), "0");
            if (!scale.matches("[+-]?0*\\d{1,4}") || Math.abs(Integer.parseInt(scale)) > Numbers.MAX_SCALE) {
                throw InvalidModelException.unknown("the scale in " + Text.quote(text));
            }
            assignType(entry.path, Rule.DECIMAL).scale = Integer.parseInt(scale);
        }
        for (String text : settings.list("pairs", String.class)) {
            Entry entry = Entry.of(text, 2);
            List<String> keys = entry.options.equals(List.of("", "")) ? List.of("name", "value") : entry.options;
            if (keys.contains("") || keys.get(0).equals(keys.get(1))) {
                throw InvalidModelException.unknown("the keys in " + Text.quote(text));
            }
            assignType(entry.path, Rule.PAIRS).pairKeys = keys;
        }
    }

    private void addOptional(Entry entry, List<String> ignored) throws InvalidModelException {
        Object typical = Numbers.unquote(orElse(entry.options.get(0), "0"));
        if (!Numbers.isFinite(typical)) {
            throw InvalidModelException.unknown("the typical value of " + Text.quote(entry.path));
        }
        Rule rule = assign(prefix + entry.path, Rule.OPTIONAL);
        rule.optional = optional.size();
        optional.add(new OptionalField(entry.path + "=missing", entry.path + (rule.has(Rule.TIME) ? ".days" : ""),
            ((Number) typical).doubleValue(),
            ignored.stream().anyMatch(field -> (entry.path + ".").startsWith(field + "."))));
    }
}
