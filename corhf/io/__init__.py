"""Writing files safely: atomic outputs, tables and the stores of a study."""
