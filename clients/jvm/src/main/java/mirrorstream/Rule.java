package mirrorstream;

import java.util.List;

/** All that a schema says of one path. Only the {@link Schema} that makes it changes it. */
final class Rule {
    /** The label, the weight, or an ignored field. */
    static final int IGNORE = 1;
    static final int FEATURES = 1 << 1;
    static final int CATEGORICAL = 1 << 2;
    static final int TEXT = 1 << 3;
    static final int NUMBER = 1 << 4;
    static final int TIME = 1 << 5;
    static final int DECIMAL = 1 << 6;
    static final int PAIRS = 1 << 7;
    static final int OPTIONAL = 1 << 8;
    static final int JSON = 1 << 9;

    /** The roles that also cover what is nested in a field. */
    static final int INHERITED = IGNORE | FEATURES | CATEGORICAL | TEXT | NUMBER;

    /** That of a path which the schema does not name. */
    static final Rule NONE = new Rule();

    int roles;
    Times.Format timeFormat;
    int scale; // of a decimal whose record does not say
    List<String> pairKeys; // of the name and of the value
    int optional; // its index among the schema's optional fields

    boolean has(int role) {
        return (roles & role) != 0;
    }
}
