package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.function.Supplier;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The vectors that the Go and Python packages pass too. */
class VectorsTest {
    private static final double TOLERANCE = 1e-9;

    static List<Named<JsonNode>> events() throws IOException {
        return Vectors.read("events.json", "field-types.json");
    }

    static List<Named<JsonNode>> snapshots() throws IOException {
        return Vectors.read("snapshots.json", "trees.json", "explanations.json");
    }

    @ParameterizedTest
    @MethodSource
    void events(JsonNode vector) throws IOException {
        Schema schema = Vectors.schema(vector.has("schema") ? vector.get("schema") : Map.of());
        List<Supplier<Members>> forms = new ArrayList<>();
        Vectors.records(vector).forEach(record -> forms.add(() -> Records.parse(record)));
        if (vector.path("event").isObject()) {
            forms.add(() -> (Members) JavaValues.convert("", Vectors.asMap(vector.get("event")), 0));
        }
        for (Supplier<Members> form : forms) {
            if (vector.has("reason")) {
                assertEquals(vector.get("reason").asText(),
                    assertThrows(InvalidEventException.class, () -> Decoder.decode(schema, form.get())).reason());
            } else {
                assertEquals(numbers(vector.get("features")), Vectors.sums(Decoder.decode(schema, form.get())));
            }
        }
    }

    @ParameterizedTest
    @MethodSource
    void snapshots(JsonNode vector) throws IOException {
        Model model = assemble(vector.get("records"));
        Map<String, JsonNode> weights = new HashMap<>();
        vector.get("weights").properties().forEach(entry -> weights.put(entry.getKey(), entry.getValue()));
        assertEquals(weights.keySet(), model.weights.names());
        weights.forEach((name, row) -> {
            for (int i = 0; i < row.size(); i++) {
                assertEquals(row.get(i).asDouble(), model.weights.at(model.weights.find(name) + i), name);
            }
        });
        for (JsonNode want : vector.path("predictions")) {
            for (byte[] record : Vectors.records(want)) {
                assertPrediction(want, model.predict(record));
            }
        }
    }

    private static Model assemble(JsonNode records) throws IOException {
        Assembler assembler = new Assembler("m");
        for (JsonNode record : records) {
            Model before = assembler.model();
            String key = record.get("key").asText();
            byte[] value = Vectors.hex(record);
            if (record.path("error").asBoolean()) {
                assertThrows(InvalidModelException.class, () -> assembler.add(Vectors.utf8(key), value), key);
            } else {
                assembler.add(Vectors.utf8(key), value);
            }
            if (record.has("gives")) {
                assertEquals(record.get("gives").asLong(), assembler.model().version(), key);
            } else {
                assertSame(before, assembler.model(), key);
            }
        }
        return assembler.model();
    }

    private static void assertPrediction(JsonNode want, Prediction got) {
        assertNear(want.get("score"), OptionalDouble.of(got.score()));
        assertNear(want.get("probability"), got.probability());
        assertNear(want.get("mean"), got.mean());
        assertEquals(want.path("class").textValue(), got.bestClass().orElse(null));
        Map.of("scores", got.scores(), "probabilities", got.probabilities()).forEach((field, byClass) -> {
            assertEquals(numbers(want.path(field)).keySet(), byClass.keySet());
            byClass.forEach((name, value) -> assertNear(want.get(field).get(name), OptionalDouble.of(value)));
        });
        if (want.has("warnings")) {
            assertEquals(want.get("warnings"), Vectors.JSON.valueToTree(got.warnings()));
        }
    }

    private static void assertNear(JsonNode want, OptionalDouble got) {
        assertEquals(want != null, got.isPresent());
        got.ifPresent(value -> assertEquals(want.asDouble(), value, TOLERANCE * Math.max(1, Math.abs(value))));
    }

    private static Map<String, Double> numbers(JsonNode object) {
        Map<String, Double> numbers = new HashMap<>();
        object.properties().forEach(entry -> numbers.put(entry.getKey(), entry.getValue().asDouble()));
        return numbers;
    }
}
