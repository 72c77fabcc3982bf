/**
 * Scores events with the model of a mirrorstream learner, in your own process.
 *
 * <p>A {@link mirrorstream.Follower} keeps the newest {@link mirrorstream.Model} of a model topic in memory, and
 * {@link mirrorstream.Model#load(java.nio.file.Path)} reads a saved one. Every class but the follower's builder is
 * safe for concurrent use, and no method returns null.
 */
package mirrorstream;
