"""What the ends carry: files, or IP packets."""
