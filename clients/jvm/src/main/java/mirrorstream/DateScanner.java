package mirrorstream;

import java.time.LocalDate;
import java.time.YearMonth;

/** Reads one date or time, in the spellings of docs/field-types.md. Once it has failed, its numbers mean nothing. */
final class DateScanner {
    private static final String[] WEEKDAYS = {
        "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday",
        "mon", "tue", "wed", "thu", "fri", "sat", "sun",
    };
    private static final String[] MONTHS = {
        "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
        "december", "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
    };

    private final String text;
    private int position;
    private boolean failed;
    private boolean hasOffset;

    /** Seconds since 1970: in UTC if the text has an offset, and else on the text's own clock. */
    record Reading(long seconds, boolean hasClock, boolean hasOffset) {}

    private DateScanner(String text) {
        this.text = Text.trimSpaces(text);
    }

    /** Reads a date and perhaps a clock and an offset, or returns null. A fraction of a second is dropped. */
    static Reading date(String text, Times.Format format) {
        DateScanner scanner = new DateScanner(text);
        boolean compact = scanner.digits() == "20060102150405".length();
        long seconds = scanner.epochDay(format) * Times.SECONDS_PER_DAY;
        boolean hasClock = scanner.position < scanner.text.length();
        if (hasClock) {
            scanner.require(compact || scanner.skip("t", ", ", " ", ":"));
            seconds += scanner.clock() - scanner.offset();
        }
        return scanner.readAll() ? new Reading(seconds, hasClock, scanner.hasOffset) : null;
    }

    /** Reads a time of day alone, as the seconds since midnight on its own clock, or returns -1. */
    static int timeOfDay(String text) {
        DateScanner scanner = new DateScanner(text);
        scanner.require(scanner.digits() <= 2);
        int seconds = scanner.clock();
        scanner.offset();
        return scanner.readAll() ? seconds : -1;
    }

    private boolean readAll() {
        return !failed && position == text.length();
    }

    private void require(boolean condition) {
        failed |= !condition;
    }

    /** Takes the first of the lower-case words that comes next, and returns its index or -1. */
    private int accept(String... words) {
        for (int i = 0; i < words.length; i++) {
            if (Text.hasWord(text, position, words[i])) {
                position += words[i].length();
                return i;
            }
        }
        return -1;
    }

    private boolean skip(String... words) {
        return accept(words) >= 0;
    }

    /** Counts the digits that come next. */
    private int digits() {
        int end = position;
        while (end < text.length() && Text.isDigit(text.charAt(end))) {
            end++;
        }
        return end - position;
    }

    private int number(int least, int most) {
        int count = Math.min(digits(), most);
        require(count >= least);
        position += count;
        return count == 0 ? 0 : Integer.parseInt(text, position - count, position, 10);
    }

    private void separator() {
        require(skip(", ", ". ", "-", "/", ".", " "));
    }

    private long epochDay(Times.Format format) {
        if (skip(WEEKDAYS)) {
            separator();
        }
        int digits = digits();
        if (digits == 8 || digits == 14) {
            return epochDay(number(4, 4), number(2, 2), number(2, 2));
        } else if (digits == 4) {
            int year = number(4, 4);
            separator();
            int month = month();
            separator();
            return epochDay(year, month, number(1, 2));
        }
        int first = digits == 0 ? month() : day();
        separator();
        boolean ambiguous = digits > 0 && digits() > 0;
        require(!ambiguous || format == Times.Format.DMY || format == Times.Format.MDY);
        int second = digits == 0 ? day() : month();
        separator();
        boolean monthFirst = digits == 0 || ambiguous && format == Times.Format.MDY;
        return monthFirst ? epochDay(year(), first, second) : epochDay(year(), second, first);
    }

    private long epochDay(int year, int month, int day) {
        require(year >= 1 && month >= 1 && month <= 12 && YearMonth.of(year, month).isValidDay(day));
        return failed ? 0 : LocalDate.of(year, month, day).toEpochDay();
    }

    private int month() {
        if (digits() > 0) {
            return number(1, 2);
        }
        int index = accept(MONTHS);
        require(index >= 0);
        if (index >= 0 && MONTHS[index].equals("sep")) {
            skip("t");
        }
        return index % 12 + 1;
    }

    private int day() {
        int day = number(1, 2);
        skip("st", "nd", "rd", "th");
        return day;
    }

    /** Takes two digits for 1969 to 2068. */
    private int year() {
        return digits() == 2 ? 1969 + (number(2, 2) + 31) % 100 : number(4, 4);
    }

    /** Returns the seconds since midnight. */
    private int clock() {
        boolean compact = digits() == 6;
        int hour = number(1, 2);
        require(compact || skip(":"));
        int minute = number(2, 2);
        int second = compact || skip(":") ? number(2, 2) : 0;
        if (skip(".", ",")) {
            number(1, 9);
        }
        int half = accept("am", "pm", " am", " pm");
        if (half >= 0) {
            require(hour >= 1 && hour <= 12);
            hour = hour % 12 + 12 * (half % 2);
        }
        require(hour < 24 && minute < 60 && second <= 60);
        return 3600 * hour + 60 * minute + Math.min(second, 59); // a leap second stays in its minute
    }

    /** Returns the seconds east of UTC. A zone's name after them adds nothing. */
    private int offset() {
        skip(" ");
        hasOffset = skip("z", "utc", "gmt");
        int sign = hasOffset ? accept("+", "-", " +", " -") : accept("+", "-");
        int seconds = 0;
        if (sign >= 0) {
            int hours = number(2, 2);
            int minutes = skip(":") || digits() > 0 ? number(2, 2) : 0;
            require(hours < 24 && minutes < 60);
            seconds = (sign % 2 == 0 ? 1 : -1) * (3600 * hours + 60 * minutes);
            hasOffset = true;
        }
        if (hasOffset && skip("[", " ")) {
            position = text.length();
        }
        return seconds;
    }
}
