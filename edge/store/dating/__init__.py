"""Clock segments, and what a correction of the clock does to what is stored."""
