package mirrorstream;

import java.io.IOException;

/** A saved or published model that is damaged, or that needs a later release of this library. */
public final class InvalidModelException extends IOException {
    private static final long serialVersionUID = 1;

    InvalidModelException(String message) {
        super(message);
    }

    InvalidModelException(String where, Exception cause) {
        super(where + ": " + cause.getMessage(), cause);
    }

    static InvalidModelException unknown(String what) {
        return new InvalidModelException("this release does not know " + what + ": upgrade the follower");
    }
}
