package mirrorstream;

/** The learner's limits on one event, which keep its cost linear in its size. */
final class Limits {
    static final int RECORD_BYTES = 4 << 20;
    static final int DEPTH = 64;
    static final int FEATURES = 250_000;
    static final int NAME_BYTES = 1024;
    static final int ALL_NAMES_BYTES = 8 << 20;

    private Limits() {
    }

    /** Returns the depth inside one more object or list. */
    static int deeper(int depth) {
        if (depth >= DEPTH) {
            throw InvalidEventException.tooLarge("the event nests deeper than " + DEPTH + " levels");
        }
        return depth + 1;
    }

    static void checkFeatures(long count) {
        if (count > FEATURES) {
            throw InvalidEventException.tooLarge("the event has more than " + FEATURES + " features, crosses included");
        }
    }

    /** Returns a part of a text, less what could not fit in a name, so that it is not copied once per feature. */
    static String clip(CharSequence text, int start, int end) {
        return text.subSequence(start, Math.min(end, start + NAME_BYTES + 1)).toString();
    }
}
