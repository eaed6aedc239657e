"""Getting there: injection, insertion, and the launch windows that they make with anytime return."""
