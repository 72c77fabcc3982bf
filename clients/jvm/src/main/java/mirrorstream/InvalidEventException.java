package mirrorstream;

/** An event that cannot be scored. The learner would refuse it too. */
public final class InvalidEventException extends IllegalArgumentException {
    private static final long serialVersionUID = 1;

    private final String reason;
    private final String detail;

    InvalidEventException(String reason, String detail) {
        super(reason + ": " + detail);
        this.reason = reason;
        this.detail = detail;
    }

    static InvalidEventException malformed(String detail) {
        return new InvalidEventException("malformed", detail);
    }

    static InvalidEventException tooLarge(String detail) {
        return new InvalidEventException("too_large", detail);
    }

    static InvalidEventException badValue(String detail) {
        return new InvalidEventException("value", detail);
    }

    InvalidEventException within(String place) {
        return new InvalidEventException(reason, "in " + place + ": " + detail);
    }

    /**
     * Returns the kind of fault, from a small set that suits a metric's label: {@code empty}, {@code malformed},
     * {@code registry_framing}, {@code too_large}, {@code no_features} or {@code value}.
     */
    public String reason() {
        return reason;
    }
}
