package mirrorstream;

import java.util.ArrayList;
import java.util.List;

/** A map of a snapshot, whose fields must have their types. An absent field is zero or empty. */
final class Struct {
    private final Members members;

    Struct(Members members) {
        this.members = members;
    }

    /** Reads a record's value, which must be of the given kind. */
    static <T> T parse(byte[] value, Class<T> kind, String what) throws InvalidModelException {
        try {
            return as(Msgpack.parse(value), kind, what);
        } catch (InvalidEventException e) {
            throw new InvalidModelException("read " + what, e);
        }
    }

    static <T> T as(Object value, Class<T> kind, String what) throws InvalidModelException {
        if (!kind.isInstance(value)) {
            throw new InvalidModelException(Text.quote(what) + " has the wrong type");
        }
        return kind.cast(value);
    }

    static <T> List<T> listOf(Object value, Class<T> kind, String what) throws InvalidModelException {
        List<T> items = new ArrayList<>();
        for (Object item : as(value, List.class, what)) {
            items.add(as(item, kind, what));
        }
        return List.copyOf(items);
    }

    static double[] doubles(Object value, String what) throws InvalidModelException {
        return listOf(value, Number.class, what).stream().mapToDouble(Number::doubleValue).toArray();
    }

    static double[] finite(double[] values, String what) throws InvalidModelException {
        for (double value : values) {
            if (!Double.isFinite(value)) {
                throw new InvalidModelException(Text.quote(what) + " has the value " + value);
            }
        }
        return values;
    }

    /** Refuses any key but the given ones. */
    void allowOnly(List<String> known, String what) throws InvalidModelException {
        for (int i = 0; i < members.size(); i++) {
            if (!known.contains(members.key(i))) {
                throw InvalidModelException.unknown(what + " " + Text.quote(members.key(i)));
            }
        }
    }

    boolean has(String key) {
        return members.get(key) != null;
    }

    private <T> T get(String key, Class<T> kind, T absent) throws InvalidModelException {
        return has(key) ? as(members.get(key), kind, key) : absent;
    }

    boolean flag(String key) throws InvalidModelException {
        return get(key, Boolean.class, false);
    }

    long integer(String key) throws InvalidModelException {
        return get(key, Long.class, 0L);
    }

    double finiteNumber(String key) throws InvalidModelException {
        return finite(new double[] {get(key, Number.class, 0).doubleValue()}, key)[0];
    }

    String string(String key) throws InvalidModelException {
        return get(key, String.class, "");
    }

    Struct struct(String key) throws InvalidModelException {
        return new Struct(get(key, Members.class, new Members()));
    }

    <T> List<T> list(String key, Class<T> kind) throws InvalidModelException {
        return has(key) ? listOf(members.get(key), kind, key) : List.of();
    }

    double[] finiteNumbers(String key) throws InvalidModelException {
        return has(key) ? finite(doubles(members.get(key), key), key) : new double[0];
    }
}
