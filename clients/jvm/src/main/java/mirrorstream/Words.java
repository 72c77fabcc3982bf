package mirrorstream;

import java.util.function.Consumer;

/** Splits text into lower-case words by the learner's fixed tables, which do not change with the Unicode version. */
final class Words {
    /** Spaces and punctuation outside ASCII, as ranges in order. */
    private static final int[][] SEPARATORS = {
        {0x80, 0xbf}, {0xd7, 0xd7}, {0xf7, 0xf7}, {0x60c, 0x60c}, {0x61f, 0x61f}, {0x964, 0x965},
        {0x2000, 0x206f}, {0x3000, 0x303f}, {0xfe00, 0xfe0f}, {0xfeff, 0xff0f}, {0xff1a, 0xff20},
    };

    /** Symbols, ideographs and emoji, each of which is a word by itself. */
    private static final int[][] LONERS = {{0x20a0, 0x20cf}, {0x2190, 0x2bff}, {0x3400, 0x9fff}, {0x1f000, 0x1faff}};

    private static final Capitals[] CAPITALS = {
        new Capitals('A', 'Z', 1, 32), new Capitals(0xc0, 0xde, 1, 32), new Capitals(0x100, 0x12e, 2, 1),
        new Capitals(0x132, 0x136, 2, 1), new Capitals(0x139, 0x147, 2, 1), new Capitals(0x14a, 0x176, 2, 1),
        new Capitals(0x179, 0x17d, 2, 1), new Capitals(0x391, 0x3a9, 1, 32), new Capitals(0x400, 0x40f, 1, 80),
        new Capitals(0x410, 0x42f, 1, 32),
    };

    /** Every step-th character from first to last is a capital letter, shift below its small one. */
    private record Capitals(int first, int last, int step, int shift) {}

    private Words() {
    }

    static void split(String text, Consumer<String> words) {
        StringBuilder word = new StringBuilder();
        text.codePoints().forEachOrdered(c -> {
            if (within(LONERS, c)) {
                end(word, words);
                words.accept(Character.toString(c));
            } else if (c < 0x80 ? !Character.isLetterOrDigit(c) : within(SEPARATORS, c)) {
                end(word, words);
            } else {
                word.appendCodePoint(lower(c));
            }
        });
        end(word, words);
    }

    private static void end(StringBuilder word, Consumer<String> words) {
        if (!word.isEmpty()) {
            words.accept(word.toString());
            word.setLength(0);
        }
    }

    private static boolean within(int[][] ranges, int c) {
        for (int[] range : ranges) {
            if (c <= range[1]) {
                return c >= range[0];
            }
        }
        return false;
    }

    private static int lower(int c) {
        for (Capitals capitals : CAPITALS) {
            if (c <= capitals.last) {
                return c >= capitals.first && (c - capitals.first) % capitals.step == 0 ? c + capitals.shift : c;
            }
        }
        return c;
    }
}
