"""Long work: run on any engine, journalled as it finishes, and resumed from its folder."""
