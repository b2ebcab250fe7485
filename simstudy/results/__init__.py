"""The file format, performance measures and tables. They depend on stored results alone."""
