package mirrorstream;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.MathContext;
import java.math.RoundingMode;
import java.util.Base64;
import java.util.List;
import java.util.regex.Pattern;

/** Reads numbers from text, and spells them as categories. */
final class Numbers {
    static final int MAX_SCALE = 1000;

    private static final int MAX_DECIMAL_CHARACTERS = 88;
    private static final int SAFE_LONG_DIGITS = 18;
    private static final int MAX_INTEGER_CHARACTERS = 20;
    private static final Pattern INTEGER = Pattern.compile("-?+(?:0|[1-9]\\d*+)");
    private static final Pattern NUMBER = Pattern.compile("[+-]?+(?:\\d++\\.?+\\d*+|\\.\\d++)(?:[eE][+-]?+\\d++)?+");
    private static final Pattern BASE64 = Pattern.compile("[A-Za-z0-9+/]{2,}+={0,2}+");
    private static final List<String> NO_VALUE = List.of("", "null", "none", "nan", "na", "n/a");

    private Numbers() {
    }

    /** Reads an integer in JSON's syntax. One that msgpack could not hold is the nearest double. */
    static Number integer(String digits) {
        if (digits.equals("-0")) {
            return -0.0;
        }
        if (digits.length() <= SAFE_LONG_DIGITS) {
            return Long.valueOf(digits);
        }
        return digits.length() <= MAX_INTEGER_CHARACTERS ? integer(new BigInteger(digits)) : Double.valueOf(digits);
    }

    static Number integer(BigInteger value) {
        if (value.bitLength() < Long.SIZE) {
            return value.longValue();
        }
        if (value.bitLength() == Long.SIZE && value.signum() > 0) {
            return value;
        }
        return value.doubleValue();
    }

    static boolean isInteger(Object value) {
        return value instanceof Long || value instanceof BigInteger;
    }

    static boolean isFinite(Object value) {
        return value instanceof Number number && Double.isFinite(number.doubleValue());
    }

    /** Returns the number, boolean or null that a string spells, or else the string. */
    static Object unquote(String quoted) {
        String text = Text.trimSpaces(quoted);
        if (INTEGER.matcher(text).matches()) {
            return integer(text);
        }
        if (NUMBER.matcher(text).matches()) {
            return Double.valueOf(text);
        }
        if (is(text, "true") || is(text, "false")) {
            return is(text, "true");
        }
        return NO_VALUE.stream().anyMatch(word -> is(text, word)) ? null : quoted;
    }

    private static boolean is(String text, String word) {
        return text.length() == word.length() && Text.hasWord(text, 0, word);
    }

    /** Reads Kafka Connect's decimal, or returns null if the text is not padded base64 of a size that fits. */
    static Double decimal(String base64, int scale) {
        if (base64.length() > MAX_DECIMAL_CHARACTERS || base64.length() % 4 != 0 || !BASE64.matcher(base64).matches()) {
            return null;
        }
        return Double.valueOf(new BigInteger(Base64.getDecoder().decode(base64)) + "e" + -scale);
    }

    /** Spells a string, a boolean or a finite number. Equal numbers are spelled alike whatever their type. */
    static String spell(Object scalar) {
        if (!(scalar instanceof Double boxed)) {
            return scalar.toString();
        }
        double value = boxed;
        if (value == Math.rint(value) && Math.abs(value) < 0x1p64) {
            return new BigDecimal(value).toPlainString();
        }
        // Before Java 19, Double.toString may give more digits than are needed, or not the nearest.
        BigDecimal shortest = BigDecimal.valueOf(value).stripTrailingZeros();
        for (int digits = shortest.precision(); digits > 0; digits--) {
            BigDecimal shorter = withDigits(value, digits);
            if (shorter == null) {
                break;
            }
            shortest = shorter;
        }
        return shortest.stripTrailingZeros().toPlainString();
    }

    /** Returns the nearest decimal of so many digits that reads back as the value, or null. */
    private static BigDecimal withDigits(double value, int digits) {
        BigDecimal exact = new BigDecimal(value);
        // Above a power of two the doubles lie further apart, so the decimal that is not the nearest may do.
        for (RoundingMode mode : List.of(RoundingMode.HALF_EVEN, RoundingMode.UP)) {
            BigDecimal rounded = exact.round(new MathContext(digits, mode));
            if (Double.parseDouble(rounded.toString()) == value) {
                return rounded;
            }
        }
        return null;
    }
}
