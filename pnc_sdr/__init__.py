"""Physical-layer network coding for GNU Radio. docs/api.md names the public API."""

__version__ = "0.1.0"
