package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.KafkaException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A follower without Kafka. */
@Timeout(60)
class FollowerTest {
    private static boolean hasThread(String prefix) {
        return Thread.getAllStackTraces().keySet().stream().anyMatch(thread -> thread.getName().startsWith(prefix));
    }

    @Test
    void badSettingsThrowInTheCaller() {
        assertTrue(assertThrows(KafkaException.class, () -> Follower.builder(Map.of()).start())
            .getMessage().contains("bootstrap.servers"));
        Map<String, String> kafka = Map.of("bootstrap.servers", "127.0.0.1:0", "security.protocol", "TLS");
        assertTrue(assertThrows(KafkaException.class, () -> Follower.builder(kafka).start())
            .getMessage().contains("security.protocol"));
        assertThrows(IllegalArgumentException.class, () -> Follower.builder(kafka).name("a/b"));
        assertThrows(IllegalArgumentException.class, () -> Follower.builder(kafka).topic("a b"));
    }

    @Test
    void aSilentBrokerIsNamedAndDoesNotHoldUpClose() throws IOException {
        try (ServerSocket silent = new ServerSocket(0, 10, InetAddress.getByName("127.0.0.1"))) {
            String address = "127.0.0.1:" + silent.getLocalPort();
            Properties defaults = new Properties();
            defaults.setProperty("bootstrap.servers", address);
            Follower follower = Follower.builder(new Properties(defaults)).name("unheard").start();
            String message =
                assertThrows(NoModelException.class, () -> follower.awaitModel(Duration.ofMillis(200))).getMessage();
            assertTrue(message.contains(address), message);
            assertThrows(NoModelException.class, () -> follower.predict(Map.of("x", 1)));
            assertTrue(follower.model().isEmpty() && hasThread("mirrorstream-follower-unheard"));

            follower.close();
            follower.close();
            assertFalse(hasThread("mirrorstream-follower-unheard"));
            Duration forever = ChronoUnit.FOREVER.getDuration();
            assertEquals("no model \"unheard\" from topic \"models\": the follower is closed",
                assertThrows(NoModelException.class, () -> follower.awaitModel(forever)).getMessage());
        }
    }
}
