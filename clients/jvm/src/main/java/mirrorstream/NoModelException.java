package mirrorstream;

/** A {@link Follower} has no model to score with. The message and the cause say why. */
public final class NoModelException extends IllegalStateException {
    private static final long serialVersionUID = 1;

    NoModelException(String message, Throwable cause) {
        super(message, cause);
    }
}
