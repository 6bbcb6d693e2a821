"""Arguments and printing. Commands import their work lazily, so that --help stays quick."""
