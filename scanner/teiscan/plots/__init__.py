"""Figures and reports. They draw results; they compute none."""
