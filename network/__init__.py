"""Nodes as processes that talk over ZeroMQ: replayed by a launcher, or live in the field."""
