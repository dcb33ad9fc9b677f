"""One subpackage for each paper's market."""
