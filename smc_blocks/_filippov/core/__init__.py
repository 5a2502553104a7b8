"""First-order sliding: the choice of a mode, the equivalent control, and events."""
