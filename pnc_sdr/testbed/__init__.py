"""Runs nodes and the emulator: as flowgraphs in processes of their own, or all in one loop."""
