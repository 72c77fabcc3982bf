package example;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import mirrorstream.Follower;
import mirrorstream.Model;

/** The real binary on real Kafka, with topics of its own, and a follower of it. */
final class Learner implements AutoCloseable {
    static final String BROKERS = System.getenv("MIRRORSTREAM_BROKERS");
    static final ObjectMapper JSON = new ObjectMapper();

    private static final Pattern LISTENING = Pattern.compile("\"msg\":\"listening\".*\"addr\":\"(.*?)\"");

    final String name = "jvm-" + UUID.randomUUID();
    final String modelTopic = name + "-models";
    final Follower follower =
        Follower.builder(Map.of("bootstrap.servers", BROKERS)).name(name).topic(modelTopic).start();

    private final Path folder;
    private final Map<String, String> settings = new HashMap<>();
    private Process service;
    private long sent;

    /** Takes settings as NAME=value, without LEARNER_. */
    Learner(Path folder, String... more) {
        this.folder = folder;
        settings.putAll(Map.of("BROKERS", BROKERS, "NAME", name, "EVENTS_TOPIC", name, "MODEL_TOPIC", modelTopic,
            "DLQ_TOPIC", name + "-dlq", "CHECKPOINT_DIR", folder.resolve("checkpoints").toString(),
            "PUBLISH_INTERVAL", "200ms", "HTTP_ADDR", "127.0.0.1:0"));
        for (String setting : more) {
            settings.put(setting.split("=", 2)[0], setting.split("=", 2)[1]);
        }
    }

    private ProcessBuilder command(String... arguments) {
        ProcessBuilder builder = new ProcessBuilder(new ArrayList<>(List.of(System.getenv("MIRRORSTREAM_BINARY"))));
        builder.command().addAll(List.of(arguments));
        builder.environment().keySet().removeIf(key -> key.startsWith("LEARNER_"));
        settings.forEach((key, value) -> builder.environment().put("LEARNER_" + key, value));
        return builder.directory(folder.toFile());
    }

    /** Runs a command on a file of events, and returns its lines. */
    List<String> run(List<?> events, String... arguments) throws Exception {
        List<String> lines = new ArrayList<>();
        for (Object event : events) {
            lines.add(JSON.writeValueAsString(event));
        }
        ProcessBuilder builder = command(arguments).redirectError(folder.resolve("errors").toFile());
        builder.command().add(Files.write(folder.resolve("events.jsonl"), lines).toString());
        int status = builder.redirectOutput(folder.resolve("output").toFile()).start().waitFor();
        assertEquals(0, status, Files.readString(folder.resolve("errors")));
        return Files.readAllLines(folder.resolve("output"));
    }

    /** Sends events to the service, and returns the follower's model once that has learned them. */
    Model learn(List<?> events) throws Exception {
        run(events, "produce");
        sent += events.size();
        if (service == null) {
            service = command("run").redirectErrorStream(true).redirectOutput(folder.resolve("log").toFile()).start();
        }
        eventually(() -> follower.model().filter(model -> model.events() == sent).isPresent());
        return follower.model().orElseThrow();
    }

    /** Returns the service's own answers over HTTP, from a version that is not below the given one. */
    JsonNode predict(List<?> events, long version) throws Exception {
        Matcher address = LISTENING.matcher(Files.readString(folder.resolve("log")));
        assertTrue(address.find());
        URI url = URI.create("http://" + address.group(1) + "/v1/predict");
        eventually(() -> post(url, events).path("version").asLong() >= version);
        return post(url, events).get("predictions");
    }

    private static JsonNode post(URI url, Object body) throws IOException {
        HttpURLConnection connection = (HttpURLConnection) url.toURL().openConnection();
        connection.setDoOutput(true);
        try (OutputStream request = connection.getOutputStream()) {
            request.write(JSON.writeValueAsBytes(body));
        }
        if (connection.getResponseCode() == HttpURLConnection.HTTP_UNAVAILABLE) {
            return JSON.createObjectNode();
        }
        try (InputStream response = connection.getInputStream()) {
            return JSON.readTree(response);
        }
    }

    private void eventually(Callable<Boolean> condition) throws Exception {
        while (!condition.call()) {
            assertTrue(service.isAlive(), Files.readString(folder.resolve("log")));
            Thread.sleep(50);
        }
    }

    @Override
    public void close() {
        follower.close();
        if (service != null) {
            service.destroyForcibly().onExit().join();
        }
    }
}
