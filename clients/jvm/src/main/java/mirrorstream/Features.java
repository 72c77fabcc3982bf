package mirrorstream;

import java.util.Arrays;

/** The named values of one event, in order. A name may come several times. */
final class Features {
    private String[] names = new String[32];
    private double[] values = new double[names.length];
    private int size;
    private int sent;
    private int nameBytes;

    /** Adds a feature. A name that is too long in UTF-8 is cut between characters. */
    void add(String name, double value) {
        Limits.checkFeatures(size + 1L);
        int bytes = 0;
        int end = 0;
        while (end < name.length()) {
            int c = name.codePointAt(end);
            int width = c < 0x80 ? 1 : c < 0x800 ? 2 : c < 0x10000 ? 3 : 4;
            if (bytes + width > Limits.NAME_BYTES) {
                break;
            }
            bytes += width;
            end += Character.charCount(c);
        }
        nameBytes += bytes;
        if (nameBytes > Limits.ALL_NAMES_BYTES) {
            throw InvalidEventException.tooLarge(
                "the feature names take more than " + Limits.ALL_NAMES_BYTES + " bytes, crosses included");
        }
        if (size == names.length) {
            names = Arrays.copyOf(names, 2 * size);
            values = Arrays.copyOf(values, 2 * size);
        }
        names[size] = name.substring(0, end);
        values[size++] = value;
    }

    /** Notes that the features to come stand for missing numbers, or are crosses. */
    void endSent() {
        sent = size;
    }

    /** Returns how many features, the first ones, come from the record's own values. */
    int sent() {
        return sent;
    }

    int size() {
        return size;
    }

    String name(int index) {
        return names[index];
    }

    double value(int index) {
        return values[index];
    }

    /** Returns a copy of all values. */
    double[] values() {
        return Arrays.copyOf(values, size);
    }
}
