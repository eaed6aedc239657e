"""Scans: times by planes by returns, into a table; and flying a table to check it."""
