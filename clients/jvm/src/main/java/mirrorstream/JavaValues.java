package mirrorstream;

import java.lang.reflect.Array;
import java.math.BigInteger;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.OffsetDateTime;
import java.time.ZonedDateTime;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.IntStream;

/** Reads an app's objects as the values that a record of them would hold. */
final class JavaValues {
    private JavaValues() {
    }

    /** Converts the value of a key, which lies inside so many containers. */
    static Object convert(String key, Object value, int depth) {
        if (value == null || value instanceof Boolean) {
            return value;
        } else if (value instanceof Number number) {
            return number(number);
        } else if (value instanceof Map<?, ?> map) {
            return members(key, map, Limits.deeper(depth));
        } else if (value instanceof Collection<?> items) {
            return list(key, items, Limits.deeper(depth));
        } else if (value instanceof Optional<?> optional) {
            return convert(key, optional.orElse(null), depth);
        } else if (value.getClass().isArray() && !(value instanceof byte[])) {
            List<Object> items = IntStream.range(0, Array.getLength(value)).mapToObj(i -> Array.get(value, i)).toList();
            return list(key, items, Limits.deeper(depth));
        }
        String text = text(value);
        if (text == null) {
            throw InvalidEventException.badValue(Text.quote(key) + " has a " + value.getClass().getName()
                + "; give a number, a string, a boolean, a java.time value, a collection or a map");
        }
        return text;
    }

    private static Number number(Number number) {
        if (number instanceof Long || number instanceof Integer || number instanceof Short || number instanceof Byte) {
            return number.longValue();
        } else if (number instanceof Double || number instanceof Float) {
            return number.doubleValue();
        } else if (number instanceof BigInteger integer) {
            return Numbers.integer(integer);
        }
        // Its text keeps all digits of an ID that a double would round, whatever class holds it.
        return Numbers.unquote(number.toString()) instanceof Number read ? read : Double.valueOf(number.doubleValue());
    }

    private static Members members(String parent, Map<?, ?> map, int depth) {
        Members members = new Members();
        map.forEach((given, value) -> {
            Object key = given instanceof Number number ? number(number) : text(given);
            if (!(key instanceof String || Numbers.isInteger(key))) {
                throw InvalidEventException.malformed(
                    "a key in " + Text.quote(parent) + " is neither a string nor an integer: " + given);
            }
            members.add(key.toString(), convert(key.toString(), value, depth));
        });
        return members;
    }

    private static List<Object> list(String key, Collection<?> given, int depth) {
        List<Object> items = new ArrayList<>(given.size());
        for (Object item : given) {
            items.add(convert(key, item, depth));
        }
        return items;
    }

    /** Returns null for what has no spelling that a producer would surely share. */
    private static String text(Object value) {
        if (value instanceof CharSequence || value instanceof Character || value instanceof UUID
            || value instanceof LocalDate) {
            return Text.repair(value.toString());
        } else if (value instanceof Enum<?> constant) {
            return constant.name();
        } else if (value instanceof byte[] bytes) {
            return Text.decode(bytes, 0, bytes.length);
        } else if (value instanceof Instant instant) {
            return Times.spell(instant);
        } else if (value instanceof OffsetDateTime time) {
            return Times.spell(time.toInstant());
        } else if (value instanceof ZonedDateTime time) {
            return Times.spell(time.toInstant());
        } else if (value instanceof LocalDateTime time) {
            return DateTimeFormatter.ISO_LOCAL_DATE_TIME.format(time);
        } else if (value instanceof LocalTime time) {
            return DateTimeFormatter.ISO_LOCAL_TIME.format(time);
        }
        return null;
    }
}
