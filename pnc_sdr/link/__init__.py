"""What the nodes do, as chains of stages. No I/O and no GNU Radio."""
