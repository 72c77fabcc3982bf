package mirrorstream;

import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Reads the decimals of one record from Kafka Connect's JSON converter, which may state their scales in its schema. */
final class Decimals {
    private final Schema schema;
    private final Map<String, Integer> statedScales = new HashMap<>();

    Decimals(Schema schema, Members record) {
        this.schema = schema;
        if (record.get("schema") instanceof Members stated) {
            readScales(stated, "payload");
        }
    }

    /** Returns the number that a value is, or else what the value is without the type. */
    Object read(Object value, String path, int defaultScale) {
        if (value instanceof String text) {
            Double number = Numbers.decimal(text, statedScales.getOrDefault(path, defaultScale));
            return number != null ? number : Numbers.unquote(text);
        }
        if (value instanceof Members object && object.get("value") instanceof String text) {
            Integer scale = scaleIn(object);
            Double number = scale == null ? null : Numbers.decimal(text, scale);
            return number != null ? number : value;
        }
        return value;
    }

    private void readScales(Members description, String path) {
        if (description.get("parameters") instanceof Members parameters && scaleIn(parameters) != null) {
            statedScales.put(path, scaleIn(parameters));
        }
        if (schema.reachesBelow(path) && description.get("fields") instanceof List<?> fields) {
            for (Object item : fields) {
                if (item instanceof Members field && field.get("field") instanceof String name) {
                    readScales(field, path + "." + name);
                }
            }
        }
    }

    private static Integer scaleIn(Members object) {
        Object given = object.get("scale");
        Object read = given instanceof String text ? Numbers.unquote(text) : given;
        if (read instanceof Long scale && scale >= -Numbers.MAX_SCALE && scale <= Numbers.MAX_SCALE) {
            return scale.intValue();
        }
        return null;
    }
}
