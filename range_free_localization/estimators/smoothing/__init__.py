"""Whole tracks with hindsight."""
