"""Equally likely maps that honour the samples."""
