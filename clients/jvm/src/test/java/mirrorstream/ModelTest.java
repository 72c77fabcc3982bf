package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class ModelTest {
    private static final Path FORMAT_1 = Vectors.FOLDER.resolve("snapshot-v1.model");

    @Test
    void theGoldenFileOfFormat1Opens() throws IOException {
        Model model = Model.load(FORMAT_1);
        assertEquals(List.of(1L, 12L, "logistic", List.of("cat", "dog")),
            List.of(model.version(), model.events(), model.loss(), model.classes()));
        assertEquals(Map.of("cat", 2.25, "dog", 0.5), model.predict(Map.of("kilos", 2, "note", "CAFÉ!")).scores());
    }

    @Test
    void theGoldenFileOfFormat2ScoresAsRecorded() throws IOException {
        Model model = Model.load(Vectors.FOLDER.resolve("snapshot-v2.model"));
        Function<String, Double> scoreAt =
            at -> model.predict(Map.of("amount", 100, "plan", "pro", "at", Instant.parse(at))).score();
        assertEquals(3.349393445578773, scoreAt.apply("2026-02-03T10:00:00Z"), 1e-9);
        assertEquals(1.0509512551812796, scoreAt.apply("2026-02-03T23:00:00Z"), 1e-9);
        assertEquals(-3.2350133931683454, model.predict(Map.of("amount", 1e6)).score(), 1e-9);
    }

    @Test
    void aFileThatIsCutChangedOrLongerIsRefused() throws IOException {
        byte[] whole = Files.readAllBytes(FORMAT_1);
        for (int i = 0; i < whole.length; i++) {
            byte[] changed = whole.clone();
            changed[i] ^= (byte) 0x80;
            for (byte[] bad : List.of(changed, Arrays.copyOf(whole, i), Arrays.copyOf(whole, whole.length + 1 + i))) {
                assertThrows(InvalidModelException.class, () -> Model.load(new ByteArrayInputStream(bad)));
            }
        }
    }

    @Test
    void anotherFileIsRefusedByName() {
        Path file = Vectors.FOLDER.resolve("events.json");
        assertEquals(file + ": not a model saved by `learner train --out`",
            assertThrows(InvalidModelException.class, () -> Model.load(file)).getMessage());
    }

    @Test
    void whatThisReleaseDoesNotKnowIsNamedAndTheModelKept() throws IOException {
        Assembler assembler = new Assembler("m");
        Model good = Vectors.publish(assembler, 1, Map.of("x", 1.0), Map.of());
        Map.of(
            "format 3", Map.of("format", 3, "bias", "of another type"),
            "tweedie", Map.of("loss", "tweedie"),
            "stemming", Map.of("schema", Map.of("stemming", "en")),
            "weeks", Map.of("schema", Map.of("times", List.of("at:weeks"))),
            "Mars/Olympus", Map.of("schema", Map.of("time_zone", "Mars/Olympus"))
        ).forEach((cause, changes) -> {
            String message = assertThrows(InvalidModelException.class,
                () -> Vectors.publish(assembler, 2, Map.of("x", 2.0), changes)).getMessage();
            assertTrue(message.contains(cause) && message.contains("upgrade"), message);
            assertSame(good, assembler.model());
        });
    }

    @Test
    void theAgeCountsFromTheManifestsTime() throws IOException {
        long created = Instant.now().minus(Duration.ofMinutes(90)).toEpochMilli();
        Model model = Vectors.publish(new Assembler("m"), 1, Map.of(), Map.of("created_ms", created));
        assertEquals(Instant.ofEpochMilli(created), model.created());
        assertEquals(1, model.age().toHours());
    }

    /** Version v has the weight v for x, and 1 for each of f1 to fv, so a mix of versions gives another score. */
    @Test
    void modelsStayAsTheyAreWhileDeltasArrive() throws IOException {
        int versions = 300;
        Map<String, Object> event = new HashMap<>(Map.of("x", 1));
        for (int v = 1; v <= versions; v++) {
            event.put("f" + v, 1);
        }
        Assembler assembler = new Assembler("m");
        Model first = Vectors.publish(assembler, 1, Map.of("x", 1.0, "f1", 1.0), Map.of());
        AtomicReference<Model> newest = new AtomicReference<>(first);
        Runnable score = () -> {
            for (int i = 0; i < versions; i++) {
                Prediction prediction = newest.get().predict(event);
                assertEquals(2.0 * prediction.version(), prediction.score());
            }
        };
        CompletableFuture<Void> readers =
            CompletableFuture.allOf(CompletableFuture.runAsync(score), CompletableFuture.runAsync(score));
        for (int v = 2; v <= versions; v++) {
            newest.set(Vectors.publish(assembler, v, Map.of("x", (double) v, "f" + v, 1.0), Map.of("base", v - 1)));
        }
        readers.join();
        assertEquals(2, first.predict(event).score());
        assertEquals(2 * versions, newest.get().predict(event).score());
    }
}
