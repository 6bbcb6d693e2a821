"""The emulated channel, and the server that puts nodes on it."""
