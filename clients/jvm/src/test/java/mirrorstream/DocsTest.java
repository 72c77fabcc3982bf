package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

class DocsTest {
    private static String unindented(String file) throws IOException {
        return Files.readString(Path.of(file)).replaceAll("(?m)^ +", "");
    }

    @Test
    void theManualShowsTheExamplesAsTheyAre() throws IOException {
        String examples = unindented("examples/src/main/java/example/Score.java")
            + unindented("examples/src/main/java/example/ScoreStream.java");
        List<String> shown = Pattern.compile("(?s)```java\\R(.*?)```").matcher(unindented("../../docs/jvm.md"))
            .results().map(block -> block.group(1)).toList();
        assertFalse(shown.isEmpty());
        shown.forEach(block -> assertTrue(examples.contains(block), block));
    }
}
