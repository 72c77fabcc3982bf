package mirrorstream;

import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDate;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.zone.ZoneRules;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** Reads the values of time fields on one zone's clock. */
final class Times {
    static final long SECONDS_PER_DAY = 86_400;

    // The years 1 to 9999, less a day at each end, so that no zone's clock leaves them.
    private static final long FIRST_SECOND = -62_135_596_800L + SECONDS_PER_DAY;
    private static final long LAST_SECOND = 253_402_300_799L - SECONDS_PER_DAY;

    /** The names of the IANA database that Java leaves out. */
    private static final Map<String, String> ALIASES =
        Map.of("", "UTC", "EST", "-05:00", "MST", "-07:00", "HST", "-10:00", "ROC", "Asia/Taipei");
    private static final List<String> WEEKDAYS = List.of("mon", "tue", "wed", "thu", "fri", "sat", "sun");
    private static final List<String> MONTHS =
        List.of("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec");

    private final ZoneRules zone;

    /** A field's option, which settles what a time does not say of itself. */
    enum Format {
        NONE(0), S(1), MS(1_000), US(1_000_000), NS(1_000_000_000), DAYS(0), YMD(0), DMY(0), MDY(0);

        private final long perSecond; // 0 if a number's size is to tell

        Format(long perSecond) {
            this.perSecond = perSecond;
        }

        static Format of(String option) throws InvalidModelException {
            for (Format format : values()) {
                if (option.equals(format == NONE ? "" : format.name().toLowerCase(Locale.ROOT))) {
                    return format;
                }
            }
            throw InvalidModelException.unknown("the time option " + Text.quote(option));
        }
    }

    /** Seconds since 1970 on the zone's clock. */
    record Time(long seconds, boolean hasClock, boolean hasDate) {
        long days() {
            return Math.floorDiv(seconds, SECONDS_PER_DAY);
        }

        void addCategories(String name, Features features) {
            if (hasClock) {
                features.add(name + ".hour=" + Math.floorMod(seconds, SECONDS_PER_DAY) / 3600, 1);
            }
            if (hasDate) {
                LocalDate date = LocalDate.ofEpochDay(days());
                features.add(name + ".weekday=" + WEEKDAYS.get(date.getDayOfWeek().ordinal()), 1);
                features.add(name + ".day=" + date.getDayOfMonth(), 1);
                features.add(name + ".month=" + MONTHS.get(date.getMonth().ordinal()), 1);
            }
        }
    }

    Times(String zoneName) throws InvalidModelException {
        try {
            zone = ZoneId.of(zoneName, ALIASES).getRules();
        } catch (DateTimeException e) {
            throw new InvalidModelException("this JVM does not know the model's time zone: upgrade Java", e);
        }
    }

    static boolean inRange(double seconds) {
        return seconds >= FIRST_SECOND && seconds <= LAST_SECOND;
    }

    /** Spells an instant in UTC, with no zeros at the end of the fraction. */
    static String spell(Instant instant) {
        if (!inRange(instant.getEpochSecond())) {
            return instant.toString(); // Instant.MAX has no date to format
        }
        return DateTimeFormatter.ISO_OFFSET_DATE_TIME.format(instant.atOffset(ZoneOffset.UTC));
    }

    /** Returns the {@link Time} that a value is, null if it spells a gap, or else the value. */
    Object read(Object value, Format format) {
        Object read = format == Format.YMD && Numbers.isFinite(value) ? Numbers.spell(value) : value;
        if (read instanceof String text) {
            Time time = fromText(text, format);
            read = time != null ? time : Numbers.unquote(text);
            if (time != null || read == null) {
                return read;
            }
        }
        Time time = read instanceof Number number && format != Format.YMD ? fromNumber(number, format) : null;
        return time != null ? time : value;
    }

    private Time fromText(String text, Format format) {
        String trimmed = Text.trimSpaces(text);
        if (format.perSecond != 0 && trimmed.length() == 8 && trimmed.chars().allMatch(Text::isDigit)) {
            return null; // a count, as the field has a unit
        }
        DateScanner.Reading date = DateScanner.date(text, format);
        if (date != null) {
            return time(date.seconds(), date.hasClock(), date.hasOffset());
        }
        int seconds = DateScanner.timeOfDay(text);
        return seconds < 0 ? null : new Time(seconds, true, false);
    }

    private Time fromNumber(Number number, Format format) {
        double count = number.doubleValue();
        if (format == Format.DAYS) {
            return time(Math.floor(count) * SECONDS_PER_DAY, false, false);
        }
        long perSecond = format.perSecond != 0 ? format.perSecond : perSecond(count);
        if (number instanceof Double) {
            return time(Math.floor(count / perSecond), true, true);
        } else if (number instanceof Long exact) {
            return time(Math.floorDiv(exact, perSecond), true, true);
        }
        double seconds = perSecond == 1 ? count : Long.divideUnsigned(number.longValue(), perSecond);
        return time(seconds, true, true);
    }

    /** Tells the unit of a count since 1970 from its size. */
    private static long perSecond(double count) {
        long units = 1;
        while (units < Format.NS.perSecond && Math.abs(count) >= 1e11 * units) {
            units *= 1000;
        }
        return units;
    }

    /** Takes the whole seconds of an instant, or else of the zone's own clock. Out of range, it returns null. */
    private Time time(double seconds, boolean hasClock, boolean isInstant) {
        if (!inRange(seconds)) {
            return null;
        }
        ZoneOffset offset = isInstant ? zone.getOffset(Instant.ofEpochSecond((long) seconds)) : ZoneOffset.UTC;
        return new Time((long) seconds + offset.getTotalSeconds(), hasClock, true);
    }
}
