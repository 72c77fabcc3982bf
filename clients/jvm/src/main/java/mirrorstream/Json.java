package mirrorstream;

import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;

/**
 * Reads JSON as the learner does: RFC 8259 with NaN and the infinities, with repeated keys kept and broken text
 * repaired. The libraries refuse or repair such text in other ways, which would give other features.
 */
final class Json {
    private static final int ESCAPE_DIGITS = 4;

    private final byte[] data;
    private int position;

    private Json(byte[] data, int position) {
        this.data = data;
        this.position = position;
    }

    /** Reads the one value that fills the data from a position on, and that lies inside so many containers. */
    static Object parse(byte[] data, int start, int depth) {
        Json json = new Json(data, start);
        Object value = json.value(depth);
        if (json.peek() >= 0) {
            throw InvalidEventException.malformed("JSON: trailing bytes after the event at byte " + json.position);
        }
        return value;
    }

    static boolean isSpace(int c) {
        return c == ' ' || c == '\n' || c == '\r' || c == '\t';
    }

    private int at(int index) {
        return index < data.length ? data[index] & 0xff : -1;
    }

    /** Skips white space and returns the next byte, or -1 at the end. */
    private int peek() {
        while (isSpace(at(position))) {
            position++;
        }
        return at(position);
    }

    private boolean accept(String literal) {
        for (int i = 0; i < literal.length(); i++) {
            if (at(position + i) != literal.charAt(i)) {
                return false;
            }
        }
        position += literal.length();
        return true;
    }

    private boolean acceptToken(char token) {
        boolean found = peek() == token;
        if (found) {
            position++;
        }
        return found;
    }

    private void expect(char token, String what) {
        if (!acceptToken(token)) {
            throw expected(what);
        }
    }

    private InvalidEventException expected(String what) {
        if (position >= data.length) {
            return InvalidEventException.malformed("JSON: the record ends where " + what + " should be");
        }
        String found = Text.quote(Text.decode(data, position, Math.min(12, data.length - position)));
        return InvalidEventException.malformed("JSON: expected " + what + " at byte " + position + ", found " + found);
    }

    private Object value(int depth) {
        if (acceptToken('"')) {
            return string();
        } else if (acceptToken('{')) {
            return object(Limits.deeper(depth));
        } else if (acceptToken('[')) {
            return list(Limits.deeper(depth));
        } else if (accept("true")) {
            return true;
        } else if (accept("false")) {
            return false;
        } else if (accept("null")) {
            return null;
        } else if (accept("NaN")) {
            return Double.NaN;
        } else if (accept("Infinity")) {
            return Double.POSITIVE_INFINITY;
        } else if (accept("-Infinity")) {
            return Double.NEGATIVE_INFINITY;
        }
        return number();
    }

    private Members object(int depth) {
        Members members = new Members();
        if (!acceptToken('}')) {
            do {
                expect('"', "a key in double quotes");
                String key = string();
                expect(':', "a colon");
                members.add(key, value(depth));
            } while (acceptToken(','));
            expect('}', "a comma or }");
        }
        return members;
    }

    private List<Object> list(int depth) {
        List<Object> items = new ArrayList<>();
        if (!acceptToken(']')) {
            do {
                items.add(value(depth));
            } while (acceptToken(','));
            expect(']', "a comma or ]");
        }
        return items;
    }

    private Number number() {
        int start = position;
        accept("-");
        if (!accept("0")) {
            digits("a value");
        }
        int integerEnd = position;
        if (accept(".")) {
            digits("a digit");
        }
        if (accept("e") || accept("E")) {
            if (!accept("+")) {
                accept("-");
            }
            digits("a digit");
        }
        String text = new String(data, start, position - start, StandardCharsets.ISO_8859_1);
        return position == integerEnd ? Numbers.integer(text) : Double.valueOf(text);
    }

    private void digits(String what) {
        if (!Text.isDigit(at(position))) {
            throw expected(what);
        }
        while (Text.isDigit(at(position))) {
            position++;
        }
    }

    /** Moves to the next quote, escape or control character, and returns how far that was. */
    private int literal() {
        int start = position;
        while (at(position) >= ' ' && data[position] != '"' && data[position] != '\\') {
            position++;
        }
        return position - start;
    }

    /** Reads what follows an opening quote. */
    private String string() {
        int start = position;
        int length = literal();
        if (accept("\"")) {
            return Text.decode(data, start, length);
        }
        StringBuilder text = new StringBuilder(Text.decodeUnrepaired(data, start, length));
        while (accept("\\")) {
            text.append(Text.unrepaired(escape()));
            start = position;
            text.append(Text.decodeUnrepaired(data, start, literal()));
        }
        if (!accept("\"")) {
            throw expected("a closing quote");
        }
        return Text.repair(text.toString());
    }

    /** Reads what follows a backslash, and the second half of a surrogate pair with it. */
    private int escape() {
        int simple = "\"\\/bfnrt".indexOf(at(position));
        if (simple >= 0) {
            position++;
            return "\"\\/\b\f\n\r\t".charAt(simple);
        }
        char first = codeUnit("u");
        int after = position;
        if (Character.isHighSurrogate(first) && at(position) == '\\' && at(position + 1) == 'u') {
            char second = codeUnit("\\u");
            if (Character.isLowSurrogate(second)) {
                return Character.toCodePoint(first, second);
            }
            position = after;
        }
        return first;
    }

    private char codeUnit(String prefix) {
        if (!accept(prefix)) {
            throw expected("an escape");
        }
        int unit = 0;
        for (int i = 0; i < ESCAPE_DIGITS; i++) {
            if (!HexFormat.isHexDigit(at(position))) {
                throw expected("a hexadecimal digit");
            }
            unit = unit << 4 | HexFormat.fromHexDigit(data[position++]);
        }
        return (char) unit;
    }
}
