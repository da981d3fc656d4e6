"""What is traded: case tables, their readers, and the bundled cases."""
