"""The error for an unusable kernel, or a time outside it."""


class EphemerisError(ValueError):
    """The kernel cannot be read, or does not cover the time asked for."""
