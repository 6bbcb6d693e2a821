"""What this host sustains, beside stock GNU Radio. docs/performance.md gives the method."""
