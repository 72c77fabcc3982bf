package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.DayOfWeek;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.OffsetDateTime;
import java.time.ZonedDateTime;
import java.util.Collections;
import java.util.Date;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** What the shared vectors cannot hold: Java's own types, and events at the limits. */
class EventsTest {
    private static final List<String> X = List.of("x");

    private static Map<String, Double> features(Map<String, ?> settings, Object value) throws IOException {
        Schema schema = Vectors.schema(settings);
        return Vectors.sums(Decoder.decode(schema, schema.enclose(Collections.singletonMap("x", value))));
    }

    private static InvalidEventException refusal(Map<String, ?> settings, Object value) {
        return assertThrows(InvalidEventException.class, () -> features(settings, value));
    }

    static Stream<Arguments> aValueReadsAsItsJson() {
        return Stream.of(
            Arguments.of((short) -3, "-3"),
            Arguments.of(0.5f, "0.5"),
            Arguments.of(new AtomicLong(9007199254740993L), "9007199254740993"),
            Arguments.of(new BigInteger("18446744073709551615"), "18446744073709551615"),
            Arguments.of(new BigDecimal("59.90"), "59.9"),
            Arguments.of(new BigDecimal("1E+3"), "1000"),
            Arguments.of(Double.NaN, "null"),
            Arguments.of(Optional.empty(), "null"),
            Arguments.of(Optional.of('c'), "\"c\""),
            Arguments.of(new StringBuilder("a\ud83d\ud83db"), "\"a\ufffdb\""),
            Arguments.of(Vectors.utf8("Köln"), "\"Köln\""),
            Arguments.of(DayOfWeek.MONDAY, "\"MONDAY\""),
            Arguments.of(new UUID(0, 1), "\"00000000-0000-0000-0000-000000000001\""),
            Arguments.of(new double[] {0.5, 0, 2}, "[0.5, 0, 2]"),
            Arguments.of(Set.of(Map.of(7, new String[] {"a", null})), "[{\"7\": [\"a\", null]}]"),
            Arguments.of(Instant.parse("2026-07-03T22:30:00.120Z"), "\"2026-07-03T22:30:00.12Z\""),
            Arguments.of(Instant.MAX, "\"+1000000000-12-31T23:59:59.999999999Z\""),
            Arguments.of(OffsetDateTime.parse("2026-07-04T00:30+02:00"), "\"2026-07-03T22:30:00Z\""),
            Arguments.of(ZonedDateTime.parse("2026-07-04T07:30+09:00[Asia/Tokyo]"), "\"2026-07-03T22:30:00Z\""),
            Arguments.of(LocalDateTime.of(2026, 7, 3, 22, 30), "\"2026-07-03T22:30:00\""),
            Arguments.of(LocalDate.of(2026, 7, 3), "\"2026-07-03\""),
            Arguments.of(LocalTime.of(22, 30), "\"22:30:00\""));
    }

    @ParameterizedTest
    @MethodSource
    void aValueReadsAsItsJson(Object value, String json) throws IOException {
        Members record = Records.parse(Vectors.utf8("{\"features\": {\"x\": " + json + "}}"));
        for (Map<String, ?> settings : List.<Map<String, ?>>of(
            Map.of(), Map.of("categorical", X), Map.of("times", X, "time_zone", "Europe/Berlin"))) {
            assertEquals(Vectors.sums(Decoder.decode(Vectors.schema(settings), record)), features(settings, value));
        }
    }

    @Test
    void aMapIsPutWhereTheSchemaHasItsFeatures() throws IOException {
        assertEquals(Map.of("x", 2.0), features(Map.of("features", "payload.after"), 2));
        assertEquals(Map.of("x", 2.0), features(Map.of("flat", true), 2));
        assertEquals(Map.of(), features(Map.of("flat", true, "label", "x"), 2));
    }

    @Test
    void aValueOfAnotherTypeIsRefusedByName() {
        String message = refusal(Map.of(), List.of(new Date(0))).getMessage();
        assertTrue(message.startsWith("value: \"x\" has a java.util.Date"), message);
        assertEquals("malformed", refusal(Map.of(), Map.of(1.5, 1)).reason());
        assertEquals("malformed", refusal(Map.of(), Collections.singletonMap(null, 1)).reason());
    }

    @Test
    void eventsPastTheLimitsAreRefused() throws IOException {
        Map<String, Object> cycle = new HashMap<>();
        cycle.put("again", cycle);
        assertEquals("too_large", refusal(Map.of(), cycle).reason());
        assertEquals(Map.of("x=a", 250_000.0), features(Map.of(), Collections.nCopies(250_000, "a")));
        assertEquals("too_large", refusal(Map.of(), Collections.nCopies(250_001, "a")).reason());
        assertEquals(1, features(Map.of(), Collections.nCopies(8192, "é".repeat(600))).size());
        assertEquals("too_large", refusal(Map.of(), Collections.nCopies(8193, "é".repeat(600))).reason());
        Map<String, ?> crossed = Map.of("crosses", List.of(List.of("x", "x", "x", "x")));
        assertEquals("too_large", refusal(crossed, Collections.nCopies(100_000, "a")).reason());
        assertEquals("too_large",
            assertThrows(InvalidEventException.class, () -> Records.parse(new byte[(4 << 20) + 1])).reason());
    }

    /** An app that catches InvalidEventException must not be stopped by any record. */
    @Test
    void aDamagedRecordThrowsNothingElse() throws IOException {
        Random random = new Random(1);
        int refused = 0;
        for (var vector : VectorsTest.events().stream().map(Named::getPayload).toList()) {
            Schema schema = Vectors.schema(vector.has("schema") ? vector.get("schema") : Map.of());
            for (byte[] record : Vectors.records(vector)) {
                for (int i = 0; i < 30 && record.length > 0; i++) {
                    byte[] damaged = record.clone();
                    damaged[random.nextInt(damaged.length)] = (byte) random.nextInt();
                    try {
                        Decoder.decode(schema, Records.parse(damaged));
                    } catch (InvalidEventException e) {
                        refused++;
                    }
                }
            }
        }
        assertTrue(refused > 1000, refused + " refused");
    }
}
