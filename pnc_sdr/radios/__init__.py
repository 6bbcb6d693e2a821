"""The radios, behind one contract."""
