"""Continuation methods. Each is an immutable description whose ``fit`` returns a field."""
