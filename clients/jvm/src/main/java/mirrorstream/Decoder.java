package mirrorstream;

import java.nio.charset.StandardCharsets;
import java.util.BitSet;
import java.util.List;

/** Turns one record into features, by the rules of docs/internals/event-rules.md. */
final class Decoder {
    private final Schema schema;
    private final Decimals decimals; // null unless the schema has some
    private final Features features = new Features();
    private final StringBuilder path = new StringBuilder(); // of the value being read
    private final BitSet present = new BitSet(); // the optional fields that had a number
    private boolean sawFeatures;

    private Decoder(Schema schema, Members record) {
        this.schema = schema;
        decimals = schema.hasDecimals ? new Decimals(schema, record) : null;
    }

    static Features decode(Schema schema, Members record) {
        Decoder decoder = new Decoder(schema, record);
        boolean flat = schema.featuresPath.isEmpty();
        decoder.members(record, flat ? Rule.FEATURES : 0, 1);
        if (!flat && !decoder.sawFeatures) {
            throw decoder.noFeatures("missing");
        }
        decoder.features.endSent();
        decoder.addMissing();
        schema.crosses.addTo(decoder.features);
        return decoder.features;
    }

    private InvalidEventException noFeatures(String found) {
        return new InvalidEventException("no_features", "the features object " + Text.quote(schema.featuresPath)
            + " is " + found + "; a record must be shaped like those that the model learned from");
    }

    /** Reads an object's fields. They inherit the roles, and lie inside depth containers. */
    private void members(Members object, int inherited, int depth) {
        int base = path.length();
        for (int i = 0; i < object.size(); i++) {
            member(base, object.key(i), object.value(i), inherited, depth);
        }
    }

    private void member(int base, String key, Object value, int inherited, int depth) {
        path.setLength(base);
        field(value, inherited, path.append(key).length(), depth);
    }

    private void elements(List<?> list, int inherited, int depth) {
        int base = path.length();
        for (int i = 0; i < list.size(); i++) {
            element(base, i, list.get(i), inherited, depth);
        }
    }

    /** Reads a list's item. An amount is named by its position, and a category by the list alone. */
    private void element(int base, int index, Object value, int inherited, int depth) {
        path.setLength(base);
        path.append(index);
        field(value, inherited, base - 1, depth);
    }

    /** Reads the value at the path. A category in it is named by the path up to categoryEnd. */
    private void field(Object given, int inherited, int categoryEnd, int depth) {
        Rule rule = schema.rule(path);
        int roles = inherited | rule.roles;
        Object opened = rule.has(Rule.JSON) && given instanceof String text ? openJson(text, depth) : given;
        Object value = applyType(opened, rule, roles);
        if (rule.has(Rule.FEATURES)) {
            sawFeatures = true;
            if (!(value instanceof Members || value instanceof List && rule.has(Rule.PAIRS))) {
                throw noFeatures(value == null ? "null" : "not an object");
            }
        }
        if (value instanceof Members || value instanceof List) {
            path.append('.');
            container(value, rule, roles & Rule.INHERITED, depth + 1);
        } else if (value != null && (roles & (Rule.FEATURES | Rule.IGNORE)) == Rule.FEATURES) {
            feature(value, rule, roles, categoryEnd);
        }
    }

    private void container(Object value, Rule rule, int inherited, int depth) {
        if (value instanceof Members object) {
            if (rule.has(Rule.PAIRS) && object.get(rule.pairKeys.get(1)) instanceof List<?> values) {
                vector(object.get(rule.pairKeys.get(0)), values, inherited, depth + 1);
            } else {
                members(object, inherited, depth);
            }
        } else if (rule.has(Rule.PAIRS)) {
            pairs((List<?>) value, rule.pairKeys, inherited, depth);
        } else {
            elements((List<?>) value, inherited, depth);
        }
    }

    /** Returns the object or list that a string holds, null if it spells a gap, or else the string. */
    private Object openJson(String text, int depth) {
        int start = 0;
        while (start < text.length() && Json.isSpace(text.charAt(start))) {
            start++;
        }
        String json = text.substring(start);
        if (!json.startsWith("{") && !json.startsWith("[")) {
            return json.isEmpty() || json.equals("null") ? null : text;
        }
        try {
            return Json.parse(json.getBytes(StandardCharsets.UTF_8), 0, depth);
        } catch (InvalidEventException e) {
            throw e.within("the string " + Text.quote(path));
        }
    }

    private Object applyType(Object given, Rule rule, int roles) {
        Object value = given;
        if (rule.has(Rule.TIME)) {
            value = schema.times.read(given, rule.timeFormat);
        } else if (rule.has(Rule.DECIMAL)) {
            value = decimals.read(given, path.toString(), rule.scale);
        } else if ((roles & (Rule.NUMBER | Rule.CATEGORICAL | Rule.TEXT)) == Rule.NUMBER && given instanceof String s) {
            value = Numbers.unquote(s);
        }
        if (rule.has(Rule.OPTIONAL)) {
            boolean amount = value instanceof Boolean || value instanceof Number n && !Double.isNaN(n.doubleValue());
            if (rule.has(Rule.TIME) ? value instanceof Times.Time time && time.hasDate() : amount) {
                present.set(rule.optional);
            }
        }
        return value;
    }

    /** Reads a list as the object that its names and values stand for. */
    private void pairs(List<?> list, List<String> keys, int inherited, int depth) {
        int base = path.length();
        for (int i = 0; i < list.size(); i++) {
            Object item = list.get(i);
            if (item instanceof Members pair && isName(pair.get(keys.get(0)))) {
                if (pair.has(keys.get(1))) {
                    member(base, Numbers.spell(pair.get(keys.get(0))), pair.get(keys.get(1)), inherited, depth + 1);
                }
            } else if (item instanceof List<?> pair && pair.size() >= 2 && isName(pair.get(0))) {
                member(base, Numbers.spell(pair.get(0)), pair.get(1), inherited, depth + 1);
            } else {
                element(base, i, item, inherited, depth);
            }
        }
    }

    /** Reads a sparse vector. Without a list of names it is a dense one. */
    private void vector(Object given, List<?> values, int inherited, int depth) {
        if (!(given instanceof List<?> names)) {
            elements(values, inherited, depth);
            return;
        }
        int base = path.length();
        if (names.size() != values.size() || !names.stream().allMatch(Decoder::isName)) {
            throw InvalidEventException.badValue(
                Text.quote(path.substring(0, base - 1)) + " does not have one name for each of its values");
        }
        for (int i = 0; i < values.size(); i++) {
            member(base, Numbers.spell(names.get(i)), values.get(i), inherited, depth);
        }
    }

    private static boolean isName(Object value) {
        return value instanceof String || Numbers.isFinite(value);
    }

    /** Returns the path inside the features object, up to a position. A list may be that object itself. */
    private String name(int end) {
        return Limits.clip(path, schema.prefix.length(), Math.max(end, schema.prefix.length()));
    }

    private void feature(Object value, Rule rule, int roles, int categoryEnd) {
        if (value == Msgpack.EXTENSION) {
            throw InvalidEventException.badValue("feature " + Text.quote(name(path.length()))
                + " is of a msgpack extension type; send a string or a number");
        } else if (value instanceof Double number && !Double.isFinite(number)) {
            if (number.isInfinite()) { // NaN is how data frames write a missing value
                throw InvalidEventException.badValue(
                    "feature " + Text.quote(name(path.length())) + " is " + number + "; send null for a missing value");
            }
        } else if (value instanceof Times.Time time) {
            addTime(time, rule);
        } else if (value instanceof String text && (roles & Rule.TEXT) != 0) {
            String field = name(categoryEnd);
            Words.split(text, word -> features.add(field + "=" + word, 1));
        } else if (value instanceof String || (roles & (Rule.CATEGORICAL | Rule.TEXT)) != 0) {
            features.add(name(categoryEnd) + "=" + Numbers.spell(value), 1);
        } else {
            double amount = value instanceof Number number ? number.doubleValue() : (Boolean) value ? 1 : 0;
            if (amount != 0) {
                features.add(name(path.length()), amount);
            }
        }
    }

    /** The days since 1970 are a feature only where a typical value stands in for a missing date. */
    private void addTime(Times.Time time, Rule rule) {
        String name = name(path.length());
        time.addCategories(name, features);
        if (time.days() != 0 && rule.has(Rule.OPTIONAL) && schema.optional.get(rule.optional).typical() != 0) {
            features.add(name + ".days", time.days());
        }
    }

    private void addMissing() {
        for (int i = 0; i < schema.optional.size(); i++) {
            Schema.OptionalField field = schema.optional.get(i);
            if (!present.get(i) && !field.ignored()) {
                features.add(field.flag(), 1);
                if (field.typical() != 0) {
                    features.add(field.name(), field.typical());
                }
            }
        }
    }
}
