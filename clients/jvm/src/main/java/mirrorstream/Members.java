package mirrorstream;

import java.util.ArrayList;
import java.util.List;

/**
 * An object of a record: its keys and values in order, repeated keys included.
 *
 * <p>JSON, msgpack and an app's maps are all read into the same values: null, {@code Boolean}, {@code Long},
 * {@code BigInteger} (only from 2^63 to 2^64-1), {@code Double}, {@code String} (well formed), {@code List},
 * {@code Members} and {@link Msgpack#EXTENSION}.
 */
final class Members {
    private final List<String> keys = new ArrayList<>();
    private final List<Object> values = new ArrayList<>();

    void add(String key, Object value) {
        keys.add(key);
        values.add(value);
    }

    int size() {
        return keys.size();
    }

    String key(int index) {
        return keys.get(index);
    }

    Object value(int index) {
        return values.get(index);
    }

    boolean has(String key) {
        return keys.contains(key);
    }

    /** Returns the first value of a key, or null. */
    Object get(String key) {
        int index = keys.indexOf(key);
        return index < 0 ? null : values.get(index);
    }
}
