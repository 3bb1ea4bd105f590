"""Scripted strategies, learners and the benchmark."""
