"""A plant's stored state, the messages that go out for it, and their publishing."""
