package mirrorstream;

import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.CodingErrorAction;
import java.nio.charset.StandardCharsets;
import java.util.Locale;

/** Strings as the learner reads them. It knows nothing of locales, and folds case in ASCII alone. */
final class Text {
    private static final char REPLACEMENT = '\ufffd';
    private static final int QUOTED_CHARACTERS = 80;

    /** Stands for what is no character until {@link #repair}. It is half a pair, of the half that starts none. */
    private static final String BROKEN = "\udc00";

    private Text() {
    }

    /** Decodes UTF-8, with one U+FFFD for each run of bytes that is none. */
    static String decode(byte[] data, int start, int length) {
        String text = new String(data, start, length, StandardCharsets.UTF_8);
        return text.indexOf(REPLACEMENT) < 0 ? text : repair(decodeUnrepaired(data, start, length));
    }

    /** Decodes a part of a string, whose broken bytes may form one run with those of the next part. */
    static String decodeUnrepaired(byte[] data, int start, int length) {
        try {
            return StandardCharsets.UTF_8.newDecoder().onMalformedInput(CodingErrorAction.REPLACE).replaceWith(BROKEN)
                .decode(ByteBuffer.wrap(data, start, length)).toString();
        } catch (CharacterCodingException e) {
            throw new AssertionError("a decoder that replaces does not fail", e);
        }
    }

    /** Returns a code point as a part of a string that will be repaired. Half a pair joins no neighbour. */
    static String unrepaired(int codePoint) {
        return isHalf(codePoint) ? BROKEN : Character.toString(codePoint);
    }

    /** Puts one U+FFFD for each run of halves of surrogate pairs. */
    static String repair(String text) {
        int first = 0;
        while (first < text.length() && !Character.isSurrogate(text.charAt(first))) {
            first++;
        }
        if (first == text.length()) {
            return text;
        }
        StringBuilder whole = new StringBuilder(text.length());
        boolean inRun = false;
        for (int c : text.codePoints().toArray()) {
            if (!isHalf(c)) {
                whole.appendCodePoint(c);
            } else if (!inRun) {
                whole.append(REPLACEMENT);
            }
            inRun = isHalf(c);
        }
        return whole.toString();
    }

    private static boolean isHalf(int codePoint) {
        return codePoint >= Character.MIN_SURROGATE && codePoint <= Character.MAX_SURROGATE;
    }

    static String trimSpaces(String text) {
        int start = 0;
        int end = text.length();
        while (start < end && text.charAt(start) == ' ') {
            start++;
        }
        while (end > start && text.charAt(end - 1) == ' ') {
            end--;
        }
        return text.substring(start, end);
    }

    static boolean isDigit(int c) {
        return c >= '0' && c <= '9';
    }

    /** Reports whether a lower-case word stands at a position, in either case. */
    static boolean hasWord(String text, int position, String word) {
        if (position + word.length() > text.length()) {
            return false;
        }
        for (int i = 0; i < word.length(); i++) {
            char c = text.charAt(position + i);
            if ((c >= 'A' && c <= 'Z' ? c + 'a' - 'A' : c) != word.charAt(i)) {
                return false;
            }
        }
        return true;
    }

    /** Quotes the start of a user's text for a message, on one line, as the learner does. */
    static String quote(CharSequence text) {
        StringBuilder quoted = new StringBuilder("\"");
        text.codePoints().limit(QUOTED_CHARACTERS).forEach(c -> {
            int escape = "\"\\\007\b\f\n\r\t\013".indexOf(c);
            if (escape >= 0) {
                quoted.append('\\').append("\"\\abfnrtv".charAt(escape));
            } else if (isPrintable(c)) {
                quoted.appendCodePoint(c);
            } else {
                String format = c < 0x80 ? "\\x%02x" : c <= 0xffff ? "\\u%04x" : "\\U%08x";
                quoted.append(String.format(Locale.ROOT, format, c));
            }
        });
        return quoted.append('"').toString();
    }

    private static boolean isPrintable(int c) {
        return switch (Character.getType(c)) {
            case Character.CONTROL, Character.FORMAT, Character.PRIVATE_USE, Character.SURROGATE, Character.UNASSIGNED,
                Character.LINE_SEPARATOR, Character.PARAGRAPH_SEPARATOR, Character.SPACE_SEPARATOR -> c == ' ';
            default -> true;
        };
    }
}
